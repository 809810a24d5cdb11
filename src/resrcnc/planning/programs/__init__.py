"""The static linear program, in two forms with the same optimum.

`route_program` has a column for each route, and is the one that answers questions. It takes its
columns from `route_pool`, which finds them with `policies`. `solver` wraps it for one failure after
another. `arc_program` has a column for each arc, and is the independent check.
"""
