"""Agents that each hold one point."""
