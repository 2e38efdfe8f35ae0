"""A master and its workers, on the generator driver."""
