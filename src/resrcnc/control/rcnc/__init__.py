"""The paper's controllers, MC-ResRCNC and MC-RCNC.

`slot.step` is the inner loop of the paper's Algorithm 1, and `controller.py` is the rest of it.
docs/background/model.md has the equations and symbols.

    virtual_network     reliability and causality queues; the max-weight virtual flow
    request_queues      the virtual flow that the actual flow has yet to match
    lookahead_matching  the flow matching problem, a linear program over n slots
    greedy_matching     a faster heuristic for flow matching, which is not in the paper
    virtual_capacity    the update after each frame; redistribution at an outage
"""
