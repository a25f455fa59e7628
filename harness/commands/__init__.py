"""The jobs that work on files, apart from any experiment."""

__all__: list[str] = []
