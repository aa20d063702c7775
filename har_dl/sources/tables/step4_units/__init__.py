"""Step 4: each sensor's kind and unit are settled, and its values brought to SI."""
