"""The driver of built-in methods."""
