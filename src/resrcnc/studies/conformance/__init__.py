"""Check a user's controller against the interface."""
