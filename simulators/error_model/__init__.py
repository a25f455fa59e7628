"""Errors as a real instrument makes them: the model, its file, and reads that follow it."""
