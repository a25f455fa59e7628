"""Scoring variant calls against a sample's true variants."""

__all__: list[str] = []
