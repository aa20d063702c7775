"""Training an encoder on several data sets, with or without labels."""
