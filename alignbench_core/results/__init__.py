"""A result folder's layout, which the harness writes and the reports read."""
