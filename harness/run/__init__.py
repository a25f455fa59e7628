"""The one runner: it finds the work that a store lacks, schedules it, and keeps the results."""
