"""How `replan` sends the packets of commodities with `copies`.

Copies must keep to disjoint routes, so the schedule cannot carry them. They are sent first, by the
forwarder, and the schedule gets the capacity that is left. This package only decides which routes
new packets take:

- A *sender* is a stream with copies, and a *cohort* is the packets that it gets in one slot.
- After each plan, `offers.py` gives every sender some bundles of routes: its *offers*.
- In each slot, `booking.py` shares each cohort among the offers that still have room in time.
- `slot.py` hands those packets to the forwarder, and then runs the schedule's slot.

The forwarder serves cohorts in the order in which they were booked, so each finds the capacity that
was booked for it. Nothing is booked for a packet that a lossy link sends again. It keeps its place
in that order, and delays younger packets.
"""
