"""From a molecule to a read with errors, and to its truth."""
