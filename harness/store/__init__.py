"""A result folder: the alignments that it keeps, and the tables derived from them."""
