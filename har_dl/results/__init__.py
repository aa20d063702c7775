"""What the commands return: runs, studies, comparisons and their scores."""

REPORT_NAME = "report.html"
