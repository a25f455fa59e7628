"""Reference bias, in a diploid sample."""
