"""Figures, the HTML report and exports, all made from a study's data."""

from simopt.report.exports.writing import FORMATS, export
from simopt.report.page import write_report
from simopt.report.plots.kinds import KINDS, plot, save_plot, save_standard_plots

__all__ = ["FORMATS", "KINDS", "export", "plot", "save_plot", "save_standard_plots", "write_report"]
