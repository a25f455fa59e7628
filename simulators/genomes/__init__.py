"""Synthetic genomes."""
