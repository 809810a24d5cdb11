"""Test exported routes on real Open vSwitch with real datagrams, in private Linux namespaces."""
