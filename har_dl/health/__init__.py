"""Checks for what would make a score wrong: copies, wrong units, and data unlike a model's own."""
