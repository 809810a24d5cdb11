"""The answers of `plan`, `admit` and `tradeoff`: their tables, and what they print."""
