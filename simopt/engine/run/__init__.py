"""The clock, and the one life cycle of a node."""
