"""From assembled contigs to chromosomes and genes."""

__all__: list[str] = []
