"""What the methods that search the FM-index share."""
