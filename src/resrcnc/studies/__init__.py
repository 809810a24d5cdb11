"""Questions that take many trials to answer."""
