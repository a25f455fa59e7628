"""PAF, minimap2's pairwise mapping format (Li 2018)."""
