"""Readers that turn files into recordings."""
