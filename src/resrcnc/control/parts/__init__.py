"""Building blocks that several controllers share."""
