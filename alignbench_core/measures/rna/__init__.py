"""What is measured of spliced reads."""
