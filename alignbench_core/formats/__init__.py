"""A module or folder for each file format, and the join of reads, truth and alignments."""
