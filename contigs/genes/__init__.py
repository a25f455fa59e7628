"""Finding genes as heaviest paths in the graph of open reading frames."""
