"""The driver of users' own methods."""
