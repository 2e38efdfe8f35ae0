"""Placement on a physical network, and routes through it."""
