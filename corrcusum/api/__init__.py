"""The public classes: thin faces, with small surfaces, on the engine and the baseline."""
