"""What all packages share, in layers from errors and files up to measures and results."""
