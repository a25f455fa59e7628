"""The alignment methods, behind one interface."""

__all__: list[str] = []
