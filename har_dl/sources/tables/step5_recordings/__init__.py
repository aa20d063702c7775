"""Step 5: rows are cut into takes, which are joined into labelled recordings."""
