"""Step 6: labels from a file of their own are placed on the recordings."""
