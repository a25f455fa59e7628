"""Where BAM keeps the fields of a record (section 4.2 of the SAM specification)."""

SIGNATURE = b"BAM\1"

# Offsets from a record's start. Name, CIGAR, bases, qualities and tags follow from `NAME` on.
SIZE, CONTIG, POSITION, NAME_LENGTH, MAPQ, BIN, ELEMENTS, FLAG = 0, 4, 8, 12, 13, 14, 16, 18
BASES, NEXT_CONTIG, NEXT_POSITION, TEMPLATE_LENGTH, NAME = 20, 24, 28, 32, 36

LETTERS = b"=ACMGRSVTWYHKDBN"
"""What each four bits of a sequence stand for."""
NO_QUALITY = 0xFF
