"""The alignment methods, behind one interface."""
