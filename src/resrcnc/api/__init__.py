"""The public functions. Each checks its arguments, does the work, and writes its files."""
