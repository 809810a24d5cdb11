"""Forward packets along explicit routes, as label switches do. `tables` and `replan` both use it.

Each hop of each route has a *label*, and each label has its own queue. The simulator's queues know
no labels, so the forwarder keeps the count itself, in *batches*: packets that have the same label
and are in the same queue of the simulator.

The owner of a forwarder calls these kernels of `slot.py` in every slot:

1. `receive` puts the packets that have come off a link or a function into their labels' queues.
2. `enter` adds new packets, on whichever routes the owner chooses for them. `unlabelled` finds
   packets that have turned up unannounced.
3. `serve` shares out each resource, and leaves the unused capacity in `Forwarder.room` and the
   other packets in `Forwarder.unsent`.
4. `add_flow` writes the decision.
"""
