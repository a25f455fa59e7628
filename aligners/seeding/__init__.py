"""What `blasr` and `wave` share on the way from a read's words to the places worth aligning."""
