"""Low-level readers: text encodings, YAML, CSV, Excel, XML, units and time stamps."""
