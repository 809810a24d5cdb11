"""Repeat the paper's experiment, and compare its claims with the measurements."""
