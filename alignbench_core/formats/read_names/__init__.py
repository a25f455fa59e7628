"""Read names that carry the truth: the styles of RNF, mapeval, wgsim and dwgsim."""

__all__: list[str] = []
