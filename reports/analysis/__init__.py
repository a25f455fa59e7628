"""From a result folder to rankings, curves and comparisons."""

__all__: list[str] = []
