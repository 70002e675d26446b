"""Any GStreamer pipeline as a camera: a Raspberry Pi's or a Jetson's CSI camera, or an RTSP stream."""
