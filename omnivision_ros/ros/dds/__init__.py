"""Setting DDS up to carry images."""
