"""Step 3: cells become arrays of times and samples."""
