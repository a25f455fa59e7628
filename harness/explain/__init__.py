"""`explain`: why the reads of a finished sweep were missed."""

__all__: list[str] = []
