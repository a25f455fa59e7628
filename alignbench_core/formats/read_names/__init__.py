"""Read names that carry the truth: the styles of RNF, mapeval and wgsim."""

__all__: list[str] = []
