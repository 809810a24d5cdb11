"""Run trials, here or on a cluster, and store them."""
