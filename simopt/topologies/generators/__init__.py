"""Topologies by name."""
