"""The controllers that `resrcnc rank` compares by default."""

from resrcnc.control.registry import BUILT_IN

PUBLISHED = {
    "dcnc": "prune=false,fill=false,distance=plain",
    "ucnc": "prune=false,v=0",
}
"""The options that bring a baseline closest to its own paper, where its defaults do not."""
TUNED = {
    "mc-resrcnc": "v_prime=1",
    "mc-rcnc": "v_prime=1",
    "shortest-path": "urgency=slack,multipath=false",
    "dcnc": "distance=plain,bias=10",
    "ucnc": "schedule=lifetime,v=30",
}
"""The options that benchmarks/tune_rivals.py chose, where they differ from the defaults."""
FIELD = (
    *BUILT_IN,
    *(f"{name} (published)={name}:{options}" for name, options in PUBLISHED.items()),
    *(f"{name} (tuned)={name}:{options}" for name, options in TUNED.items()),
)
