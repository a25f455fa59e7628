"""Scoring structural variant calls, to the same counts as Truvari's bench."""
