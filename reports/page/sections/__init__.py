"""The sections of a sweep's report, a module for each group of them."""
