"""Reads, truth and alignments from separate files, brought together by read name."""
