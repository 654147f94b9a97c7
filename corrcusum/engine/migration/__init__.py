"""State files of earlier format versions."""
