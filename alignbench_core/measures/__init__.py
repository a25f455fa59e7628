"""What is measured of alignments, how results are laid out, and their statistics."""
