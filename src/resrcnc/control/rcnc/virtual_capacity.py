"""Update the virtual capacities at the end of a frame, and the frame averages at an outage."""

import numpy as np

from resrcnc.arrays import Flags, Floats, Integers, ratio, sum_by
from resrcnc.model.network import Model

LINK_THRESHOLD = 1000 / 140_000
CPU_THRESHOLD = 0.1 / 20
"""The paper's thresholds for links and for processors, as shares of Abilene's capacities."""
NOISE_MARGIN = 1.5
"""A reduction that is judged over several frames must exceed this many standard errors of a Poisson
flow at the resource's full capacity."""


def reduction(model: Model, virtual_flow: Floats, actual_flow: Floats) -> Floats:
    """Return the paper's epsilon by resource: the shortfall of flow that is not caused upstream.

    `virtual_flow` and `actual_flow` are frame averages, in packets per slot by arc.
    """
    arcs, vertices = model.arcs, len(model.vertices)
    tail, head = model.queues.vertex[arcs.queue], model.queues.vertex[arcs.target]
    shortfall = np.maximum(virtual_flow - actual_flow, 0.0)
    missing_input = sum_by(head, arcs.scaling * arcs.success * shortfall, vertices)
    share = ratio(virtual_flow, sum_by(tail, virtual_flow, vertices)[tail])
    own = arcs.usage * (shortfall - missing_input[tail] * share)
    return sum_by(arcs.resource, own, len(model.resources))


class Thresholds:
    """The test by which MC-ResRCNC tells a real shortfall from the noise of the arrivals.

    If a resource carries so few packets that one frame's noise exceeds the default threshold,
    chance alone would ratchet its capacity down. For such a resource, all the frames since the last
    reduction are pooled, and their mean is compared with the smaller noise of that longer time.
    """

    def __init__(self, model: Model, frame: int, link: float | None, cpu: float | None) -> None:
        resources, self._model = model.resources, model
        self.fixed = np.where(
            resources.is_link,
            LINK_THRESHOLD * resources.capacity if link is None else link,
            CPU_THRESHOLD * resources.capacity if cpu is None else cpu,
        )
        """By resource: the threshold for a single frame, r_min in the paper."""
        packet = np.zeros(len(resources))
        np.maximum.at(packet, model.arcs.resource, model.arcs.usage)
        self._noise = NOISE_MARGIN * np.sqrt(resources.capacity * packet / frame)
        by_default = np.where(resources.is_link, link is None, cpu is None)
        self.pooled = by_default & (self._noise > self.fixed)
        """By resource: whether it is judged on the pooled frames."""
        self.sums = np.zeros((2, len(model.arcs)))
        """The sums of the pooled frames' mean flows. Axes: (virtual, actual), arc."""
        self.frames = np.zeros(1)

    def significant_reduction(self, virtual_flow: Floats, actual_flow: Floats) -> Floats:
        """Pool one more frame.

        Return epsilon by resource, or 0 where it is within the threshold.
        """
        self.sums += (virtual_flow, actual_flow)
        self.frames += 1
        over_pool = reduction(self._model, *(self.sums / self.frames))
        epsilon = np.where(
            self.pooled, over_pool, reduction(self._model, virtual_flow, actual_flow)
        )
        threshold = np.where(self.pooled, self._noise / np.sqrt(self.frames), self.fixed)
        cut = np.where(epsilon > threshold, epsilon, 0.0)
        if cut.any():
            self.forget()
        return cut

    def forget(self) -> None:
        """Empty the pool of frames."""
        self.sums[:] = self.frames[:] = 0.0


def relax_toward_actual(virtual: Floats, epsilon: Floats, actual: Floats, kappa: float) -> Floats:
    """Return MC-RCNC's next virtual capacities: cut by epsilon, then pulled toward the actual."""
    return np.clip((1 - kappa) * (virtual - epsilon) + kappa * actual, 0.0, actual)


def redistribute(model: Model, flow: Floats, failed: Flags) -> Floats:
    """Move the flow of the `failed` arcs to the surviving arcs, in proportion to their own flow.

    Flow stays within its commodity, stage, lifetime and kind (transmission or processing).
    """
    arcs, queues = model.arcs, model.queues
    kinds: tuple[Integers, ...] = (
        arcs.commodity,
        queues.stage[arcs.queue],
        queues.lifetime[arcs.queue],
        model.resources.is_link[arcs.resource].astype(np.int64),
    )
    keys = np.ravel_multi_index(kinds, [int(kind.max(initial=0)) + 1 for kind in kinds])
    distinct, group = np.unique(keys, return_inverse=True)
    surviving = np.where(failed, 0.0, flow)
    growth = ratio(sum_by(group, flow, len(distinct)), sum_by(group, surviving, len(distinct)))
    return surviving * growth[group]
