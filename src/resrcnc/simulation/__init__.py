"""Simulate a network slot by slot: traffic, queues by lifetime, outages and accounting.

The *physics* is the part that checks a decision and moves the packets. A *block* is a stretch of
consecutive slots whose traffic is drawn at once and whose results are buffered together.
"""
