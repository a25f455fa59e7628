"""From stored placements to scored tables."""

__all__: list[str] = []
