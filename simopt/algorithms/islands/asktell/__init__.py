"""Any optimizer that can be asked for points and told their values, on islands or a master."""
