"""The command line, experiments, scoring, the store and the gate."""

__all__: list[str] = []
