"""Plain tables: one sample a row, with columns for subject, label, time and channels."""
