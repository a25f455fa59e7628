"""Reads that exist already."""
