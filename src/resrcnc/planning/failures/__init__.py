"""What survives each failure, and how often."""
