"""Routes through a model: what they are, and how to find the cheapest timely one."""
