"""Errors as a real instrument makes them: counted in alignments, fitted, and simulated."""

__all__: list[str] = []
