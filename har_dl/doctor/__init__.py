"""`har-dl doctor`: checking and timing this machine's device."""
