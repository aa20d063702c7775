"""Recordings, the store, and the way from streams to batches."""
