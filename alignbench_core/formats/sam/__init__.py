"""SAM (Li et al. 2009)."""
