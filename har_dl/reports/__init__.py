"""Drawing results as figures and HTML pages."""
