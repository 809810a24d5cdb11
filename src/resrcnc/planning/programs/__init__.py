"""The static linear program, over arcs and over routes."""
