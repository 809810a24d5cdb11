"""Files of measured traffic."""
