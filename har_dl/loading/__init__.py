"""Windows to augmented, normalised batches on the device."""
