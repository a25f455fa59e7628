"""An experiment file: its text, its top level, its references and its data sets."""
