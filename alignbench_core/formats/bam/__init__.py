"""BAM (Li et al. 2009), read and written in its binary form."""
