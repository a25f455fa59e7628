"""The entries of `steps`: what takes reads and gives reads, or alignments and gives alignments."""
