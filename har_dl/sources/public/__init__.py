"""A reader for each public data set, and what they share."""
