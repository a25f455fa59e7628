"""The accuracy gate: a sweep's outcomes against a committed baseline."""
