"""Methods that follow the gradients of the nodes' own losses."""
