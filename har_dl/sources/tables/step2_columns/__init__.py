"""Step 2: each column gets its role, such as time, label or a sensor's channel."""
