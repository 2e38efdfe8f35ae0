"""A population on each node, with migration between them."""
