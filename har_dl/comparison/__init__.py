"""Comparing models and settings on identical folds."""
