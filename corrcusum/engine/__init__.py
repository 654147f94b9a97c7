"""The line of stages that rows pass through, for either method, and its saved state."""
