"""Steps and evaluators: what a worker can do with the reads of a cell."""
