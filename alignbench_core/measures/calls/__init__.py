"""Scoring variant calls against a sample's true variants."""
