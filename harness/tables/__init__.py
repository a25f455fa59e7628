"""A result folder's tables: derived from its store, and opened again."""
