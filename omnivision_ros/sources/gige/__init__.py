"""GigE Vision cameras, through the Aravis library."""
