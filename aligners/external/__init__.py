"""Installed aligners, each driven by a small definition."""
