"""Files of reads, alignments and truth: reading them, writing them, and joining them by name."""

__all__: list[str] = []
