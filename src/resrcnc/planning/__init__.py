"""Answers that need no simulation: largest loads, least costs, bottlenecks and upgrades.

Nearly all come from the *static program* in `programs`, a linear program over long-run mean flows
that bounds what any controller can do. Some terms recur:

- A *load* is a factor on all of the scenario's rates.
- A commodity's *target* is the share of its packets that must be on time.
- A commodity is *lost* if it cannot meet its target at any load, because it has no timely route or
  because its links lose too many packets.
"""
