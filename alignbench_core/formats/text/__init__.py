"""What the readers and writers of text share."""
