"""The measures, a module for each subject. A module's `COLUMNS` are what it adds to the results."""
