"""One reader for each format of topology file."""
