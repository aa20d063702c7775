"""The one reader of users' tables. `reader.py` runs the five steps in the order of their folders."""
