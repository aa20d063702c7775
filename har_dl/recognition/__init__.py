"""A trained model at work: the Recognizer, its file and its timelines."""
