"""The machine, and the programs and threads that run on it."""
