"""Result tables in, figures and HTML out."""

__all__: list[str] = []
