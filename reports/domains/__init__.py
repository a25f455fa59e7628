"""A module or folder for each kind of experiment, and a line in `reports/domain.py`."""
