"""`resrcnc init`: write a first scenario for a topology file, with every assumption in a comment.

The "load limit" is the largest factor on all rates at which the network can still meet its targets.
"""
