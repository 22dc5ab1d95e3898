"""Ways to draw a sample from a list or an area."""
