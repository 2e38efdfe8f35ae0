"""Methods that step along a gradient and average with their neighbours."""
