"""V, the largest absolute correlation in a batch, computed exactly by the fastest route."""
