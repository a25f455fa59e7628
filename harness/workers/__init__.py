"""Where tasks run, and when. Nothing here knows what they do."""
