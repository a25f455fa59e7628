"""Errors as a real instrument makes them: counted in alignments, fitted, and simulated."""
