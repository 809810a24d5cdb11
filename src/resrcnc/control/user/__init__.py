"""Controllers that users bring: a class of their own, or a learnt policy."""
