"""Files of reads in any format: single, in two files, or interleaved."""
