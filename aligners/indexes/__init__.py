"""Indexes of a reference, built once and memory-mapped."""

__all__: list[str] = []
