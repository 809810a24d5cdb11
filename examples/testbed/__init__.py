"""A network of processes on loopback, steered by `resrcnc serve`. See docs/guides/live.md."""
