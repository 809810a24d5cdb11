"""A compiled simplex method that starts from its last basis."""
