"""`compare`: a result folder and a report from alignments that exist already."""
