"""Readers for input files: text, units, YAML, and the topologies and traffic of other tools."""
