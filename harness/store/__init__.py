"""What a result folder keeps of each step, so that nothing is computed twice."""
