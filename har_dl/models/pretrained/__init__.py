"""The pretrained encoder, and the networks that are built on it."""
