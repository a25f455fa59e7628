"""Where each read landed, and its outcome under a scoring rule."""
