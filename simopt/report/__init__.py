"""Figures, the HTML report and exports, all made from a study's data."""
