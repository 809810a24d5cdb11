"""Topology files: their records, and the network that is assembled from them."""
