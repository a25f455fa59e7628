"""Genomes, and reads of known origin."""

__all__: list[str] = []
