"""The controllers that `resrcnc rank` places by default."""

from resrcnc.control.registry import BUILT_IN

PUBLISHED = {
    "dcnc": "prune=false,fill=false,distance=plain",
    "ucnc": "prune=false,v=0",
}
"""The options that come nearest to a rival's paper, where its defaults do not."""
TUNED = {
    "mc-resrcnc": "v_prime=1",
    "mc-rcnc": "v_prime=1",
    "shortest-path": "urgency=slack,multipath=false",
    "dcnc": "distance=plain,bias=10",
    "ucnc": "schedule=lifetime,v=30",
}
"""What benchmarks/tune_rivals.py chose, where that is not the default."""
FIELD = (
    *BUILT_IN,
    *(f"{name} (published)={name}:{options}" for name, options in PUBLISHED.items()),
    *(f"{name} (tuned)={name}:{options}" for name, options in TUNED.items()),
)
