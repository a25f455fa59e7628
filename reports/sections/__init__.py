"""A module for each subject of a sweep's report: its analysis, its sections and its figures."""
