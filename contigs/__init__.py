"""From assembled contigs to chromosomes and genes."""
