"""`calling`: each cell's alignments through a variant caller, and its calls against the truth."""
