"""The cheapest capacity to add."""
