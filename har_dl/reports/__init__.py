"""Metrics, figures and the HTML report."""

REPORT_NAME = "report.html"
