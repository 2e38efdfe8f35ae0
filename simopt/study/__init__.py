"""Sweeps: the grid, running it, storing it, and its statistics."""
