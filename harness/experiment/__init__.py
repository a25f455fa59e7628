"""From an experiment file to a plan of cells. Nothing here aligns or simulates."""
