"""Statistics of a study's runs."""
