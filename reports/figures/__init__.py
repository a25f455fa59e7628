"""PNG and SVG figures, drawn with seaborn."""
