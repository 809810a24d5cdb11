"""A scenario as flat arrays, which planners, controllers and the simulator all read.

Each commodity has a *layered graph*: one copy of the network for each stage of its service, joined
at the nodes where the next function can run. A *vertex* is a node at one stage, and an *edge* is a
link or a function between two vertices. Adding a packet's remaining lifetime turns a vertex into a
*queue*, and an edge into an *arc*. Edges share *resources*, which are links and processors.

`build.build_model` makes a `network.Model`, whose graphs are described in `graph`.
"""
