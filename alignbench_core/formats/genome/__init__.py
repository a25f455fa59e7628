"""A reference as files have it."""
