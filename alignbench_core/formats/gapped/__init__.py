"""The formats that show an alignment as two gapped lines."""
