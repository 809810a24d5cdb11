"""Serve any controller over HTTP, for another program to drive, and provide a client for it."""
