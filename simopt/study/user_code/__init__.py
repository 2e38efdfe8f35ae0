"""Naming the user's code, and shipping it to workers."""
