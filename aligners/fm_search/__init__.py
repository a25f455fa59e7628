"""What the methods that search the FM-index share."""

__all__: list[str] = []
