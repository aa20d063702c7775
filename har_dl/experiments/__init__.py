"""Whole jobs: split, fit, score and record."""
