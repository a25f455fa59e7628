"""File formats, each in a module of its name, and the join of reads, truth and alignments."""
