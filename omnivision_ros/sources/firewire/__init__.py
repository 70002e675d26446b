"""FireWire (IIDC) cameras, through libdc1394."""
