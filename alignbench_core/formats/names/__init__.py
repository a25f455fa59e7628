"""What the names of reads tell: their mates, and sometimes their origin."""
