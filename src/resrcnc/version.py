"""The release. The build reads it from here, and every stored trial carries it."""

__version__ = "0.3.0"
