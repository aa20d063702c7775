"""Step 1: a file becomes a heading and blocks of cells."""
