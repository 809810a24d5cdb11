"""A network of processes on loopback, steered by `resrcnc serve`. See docs/guides/live.md.

Each node is a process. The main process, the *agent*, passes the nodes' reports to the service and
the service's split ratios back to the nodes. Halfway through, it kills one node, the *victim*.

Scaling: the scenario's packet size is raised until at most `--packets` arrive in an average slot.
Counted in packets, rates and capacities shrink by the same factor, so the largest load, lifetimes
and delays do not change. Each packet is sent as one datagram, with 120 bytes of payload at its
source. It is on time if its destination reads it, fully processed, before its deadline.

Forwarding: a node serves its most urgent packets first, and picks their next hops by weighted round
robin over its latest split ratios. If that link or processor is full, the packet tries the other
next hops in its ratios, and otherwise waits. The last packet of a slot may exceed a capacity, and
the excess is taken from the next slot.

Failure detection: nobody is told of the kill. Neighbours exchange a heartbeat in every slot. A node
*suspects* a neighbour whose heartbeats stop, and sends it no packets. A node that all its
neighbours suspect is reported as down. Any other suspicion is reported as a failed link.

Results: packets are scored in three periods, `before`, `kill` and `after`. The period `kill` lasts
twice the sum of the longest lifetime and `--patience`. The prediction is one simulated trial with
the same arrivals, and with the detection delay that was measured.
"""
