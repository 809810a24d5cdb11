"""Running means, with or without a fading memory."""

from resrcnc.arrays import Floats
from resrcnc.compiling import inlined


@inlined
def update_mean(mean: Floats, sample: Floats, seen: int, memory: float) -> None:
    """Fold in a sample after `seen` others: a plain mean until `memory` slots, then fading."""
    weight = 1.0 / min(seen + 1.0, memory)
    for index in range(len(mean)):
        moved = mean[index] + weight * (sample[index] - mean[index])
        # A mean that fades for long would end among the subnormal numbers, which are slow.
        mean[index] = moved if moved > 1e-100 else 0.0
