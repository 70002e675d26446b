"""USB and other Video4Linux cameras, through the kernel's ioctls alone."""
