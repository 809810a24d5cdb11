"""The cheapest capacity to add so that a load survives a set of failures.

`price_list` says what is for sale, `sizing` chooses how much to buy, and `upgrade` checks the
result.
"""
