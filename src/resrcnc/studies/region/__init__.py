"""The reliability region: the largest load that a controller carries."""
