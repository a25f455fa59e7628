"""Dynamic programming shared by the aligners."""

__all__: list[str] = []
