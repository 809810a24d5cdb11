"""The `local` controller, whose nodes know only their own state and their neighbours' messages.

docs/background/local.md describes the method. The modules use these terms:

- A *bid* is what a destination says that a delivery is worth. Packets that would cost more are
  dropped.
- An *advert* carries the bid upstream, from the destination to the other vertices.
- A *tally* carries counts of arrivals, deliveries and losses downstream, to the destination.
- A *quote* is a packet's cost to go at the time when it arrives at its source.
- A commodity's *span* is its longest lifetime, and at least 4 slots. It is the unit of time for
  the gains.
"""
