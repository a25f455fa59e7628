"""References, reads and alignments as arrays, their file formats, and the JIT wrapper."""

__all__: list[str] = []
