"""Feature sets: named columns computed from batches of windows."""
