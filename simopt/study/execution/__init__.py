"""Making runs: here, on local workers, or on a cluster."""
