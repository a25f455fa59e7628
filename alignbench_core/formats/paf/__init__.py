"""PAF, minimap2's pairwise mapping format (Li 2018)."""

__all__: list[str] = []
