"""Arguments in, messages out. Nothing here computes a figure."""
