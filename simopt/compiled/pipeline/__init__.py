"""From a Python function to cached machine code."""
