"""PNG and SVG figures, drawn with seaborn."""

__all__: list[str] = []
