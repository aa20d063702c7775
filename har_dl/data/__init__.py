"""The data model: recordings, data sets, their cleaning, and the store."""
