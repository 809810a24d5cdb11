"""Solvers for linear programs. Nothing in this package knows about networks."""
