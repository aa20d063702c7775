"""Whole days: non-wear, minutes of each activity for each local day, and their page."""
