"""What knows nothing of biology: compiled code, hashes, the cache, files and processes."""

__all__: list[str] = []
