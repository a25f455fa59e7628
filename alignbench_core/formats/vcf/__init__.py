"""VCF and BCF."""

__all__: list[str] = []
