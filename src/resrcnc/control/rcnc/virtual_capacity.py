"""How virtual capacities change at the end of a frame, and frame averages at an outage."""

import numpy as np

from resrcnc.arrays import Flags, Floats, Integers, ratio, sum_by
from resrcnc.model.network import Model

LINK_THRESHOLD = 1000 / 140_000
CPU_THRESHOLD = 0.1 / 20
"""The paper's thresholds, as shares of Abilene's capacities."""
NOISE_MARGIN = 1.5
"""The standard errors of a Poisson flow at full capacity that a pooled reduction must exceed."""


def reduction(model: Model, virtual_flow: Floats, actual_flow: Floats) -> Floats:
    """Epsilon by resource: the shortfall of the actual flow that is not inherited from upstream.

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

    Where a resource carries so few packets that one frame's noise passes the default threshold,
    chance alone would ratchet its capacity down. Such a resource is judged on all the frames since
    the last reduction, against the noise that remains in so many slots.
    """

    def __init__(self, model: Model, frame: int, link: float | None, cpu: float | None) -> None:
        resources, self._model = model.resources, model
        self.fixed = np.where(
            resources.is_link,
            LINK_THRESHOLD * resources.capacity if link is None else link,
            CPU_THRESHOLD * resources.capacity if cpu is None else cpu,
        )
        """By resource: r_min."""
        packet = np.zeros(len(resources))
        np.maximum.at(packet, model.arcs.resource, model.arcs.usage)
        self._noise = NOISE_MARGIN * np.sqrt(resources.capacity * packet / frame)
        by_default = np.where(resources.is_link, link is None, cpu is None)
        self.pooled = by_default & (self._noise > self.fixed)
        """By resource: whether it is judged on several frames."""
        self.sums = np.zeros((2, len(model.arcs)))
        """The pooled frame means. Axes: (virtual, actual), arc."""
        self.frames = np.zeros(1)

    def significant_reduction(self, virtual_flow: Floats, actual_flow: Floats) -> Floats:
        """By resource: epsilon where it passes the threshold, and otherwise 0."""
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
    """The update of MC-RCNC."""
    return np.clip((1 - kappa) * (virtual - epsilon) + kappa * actual, 0.0, actual)


def redistribute(model: Model, flow: Floats, failed: Flags) -> Floats:
    """Move the flow of `failed` arcs to the survivors, in proportion to what those carry.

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
