"""Installed aligners, each driven by a small definition."""

__all__: list[str] = []
