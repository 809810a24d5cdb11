"""Real Open vSwitch and real datagrams, inside namespaces of their own."""
