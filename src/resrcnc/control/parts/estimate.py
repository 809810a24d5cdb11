"""Running means, with or without exponential forgetting."""

from resrcnc.arrays import Floats
from resrcnc.compiling import inlined


@inlined
def update_mean(mean: Floats, sample: Floats, seen: int, memory: float) -> None:
    """Update `mean` in place with a sample, after `seen` earlier samples.

    It is a plain average for the first `memory` samples, and an exponential moving average after.
    """
    weight = 1.0 / min(seen + 1.0, memory)
    for index in range(len(mean)):
        moved = mean[index] + weight * (sample[index] - mean[index])
        # Cut a decaying mean to zero before it becomes a subnormal number, as those are slow.
        mean[index] = moved if moved > 1e-100 else 0.0
