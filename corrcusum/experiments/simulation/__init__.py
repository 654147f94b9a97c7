"""Simulated streams: vectors with a chosen covariance, or draws from the model law."""
