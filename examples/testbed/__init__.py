"""A network of processes on loopback, steered by `resrcnc serve`. See docs/guides/live.md.

The scenario's packets are enlarged until its traffic fits `--packets`. Rates and capacities shrink
alike, so load limits, lifetimes and delays stay as they are. A packet is one datagram, of 120 bytes
at its source, and is on time if its destination reads it, fully processed, before its deadline.

A node deals out each queue by weighted round robin, the most urgent packets first, by the last
ratios that it has. A packet that finds its resource full tries the others of its split, or waits.
The last of a slot may overdraw a resource, and the next slot pays that back.

Nobody is told of the kill. Neighbours exchange a heartbeat in every slot, and send no packet to a
suspect. A node that all its neighbours suspect is reported as down; any other suspicion takes down
a link. The period `kill` lasts twice the sum of the longest lifetime and `--patience`. The
prediction is one trial with the same arrivals, and the detection delay that was measured.
"""
