"""From a plan to stored alignments: tasks, workers and the pools they run in."""
