"""What the commands do: drive the engine over simulated or real rows, and save results."""
