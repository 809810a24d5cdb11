"""Readers for traces: files of measured traffic rates over time."""
