"""Indexes of a reference, built once and memory-mapped."""
