"""Which data trains, which validates and which is scored."""
