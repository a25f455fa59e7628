"""References, reads and alignments as arrays."""

__all__: list[str] = []
