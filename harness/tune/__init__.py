"""`tune`: searching a parameter space that is too large for a grid."""
