"""Optuna studies that survive crashes and share their trials among processes and machines."""
