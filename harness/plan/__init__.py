"""From an experiment to its cells, each with a pipeline of steps. Nothing here runs one."""
