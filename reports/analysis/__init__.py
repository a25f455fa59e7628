"""From a result folder to rankings, curves and comparisons."""
