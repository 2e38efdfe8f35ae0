"""Figures, the HTML report and exports, all made from a study's data."""

from simopt.report.exports import FORMATS, export
from simopt.report.figures import KINDS, plot, save_plot, save_standard_plots
from simopt.report.page import write_report

__all__ = ["FORMATS", "KINDS", "export", "plot", "save_plot", "save_standard_plots", "write_report"]
