"""Genomes, and reads of known origin."""
