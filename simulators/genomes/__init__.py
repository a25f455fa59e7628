"""Genomes to read from: synthetic ones, and haplotypes with their way back to a reference."""
