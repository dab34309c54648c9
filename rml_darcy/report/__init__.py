"""Figures and the HTML report, drawn from stored results only."""

from rml_darcy.report.comparison import comparison_figures
from rml_darcy.report.page import write_report

__all__ = ["comparison_figures", "write_report"]
