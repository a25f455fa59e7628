"""Annotations in GFF3 and GTF: their lines, and the transcripts and coding sequences in those."""
