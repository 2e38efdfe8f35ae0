"""From a sweep's axes to its cells."""
