"""From a plan to stored placements: tasks, workers and the pools they run in."""

__all__: list[str] = []
