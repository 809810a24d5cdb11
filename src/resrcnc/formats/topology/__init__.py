"""Read topology files.

A reader in `readers/` turns one format into `Records`, and `assembling.py` turns those into a
`Topology`. A "bare" number is one that is written without a unit. "The Zoo" is the Internet
Topology Zoo.
"""
