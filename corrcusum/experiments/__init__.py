"""The simulated experiments, and the workers that they run on."""
