"""The `contigs` commands: their steps, and the folder that keeps each step's files."""
