"""Open vSwitch: the inventory, the rules for exported routes, and changing them live."""
