"""Files of reads."""
