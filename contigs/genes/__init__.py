"""Finding genes as heaviest paths in the graph of open reading frames."""

__all__: list[str] = []
