"""The `tables` controller, which forwards as switches do with the exported routes."""
