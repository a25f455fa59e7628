"""SAM (Li et al. 2009)."""

__all__: list[str] = []
