"""Text as people save it: encodings, YAML, CSV, XML, units and timestamps."""
