"""Strata: kinds of region in a reference, in each of which the measures are given again."""
