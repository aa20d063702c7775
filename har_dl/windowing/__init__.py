"""Recordings to resampled flat streams, and an index of the windows in them."""
