"""Adapting a trained model to a new person or a new set of classes."""
