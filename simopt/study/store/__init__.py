"""Keeping runs in a file, and telling whether they still stand."""
