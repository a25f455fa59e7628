"""References, reads and alignments as arrays."""
