"""Two result folders, or two settings, side by side."""
