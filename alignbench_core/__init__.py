"""What all packages share, in layers: runtime, sequences, formats and measures."""

__all__: list[str] = []
