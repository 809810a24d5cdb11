"""A controller that forwards as switches do with the exported tables."""
