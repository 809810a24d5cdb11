"""Whether a commodity's target can be met at any load."""

import numpy as np

from resrcnc.arrays import Flags, Floats, Integers, ratio, sum_by
from resrcnc.model.network import Model
from resrcnc.planning.programs.copy_pool import new_pool
from resrcnc.planning.programs.policies import PolicySearch
from resrcnc.solvers.work import finish


def allowed_missed(reliability: Floats) -> Floats:
    """Return the share that each target allows to be missed, plus room for rounding error."""
    return np.where(reliability < 1, 1 - reliability + 1e-14, 0.0)


def misses_target(missed: Floats, reliability: Floats) -> Flags:
    """Whether each share missed is more than its target allows."""
    return np.greater(missed, allowed_missed(reliability))


def mean_missed(model: Model, commodity: Integers, rate: Floats, missed: Floats) -> Floats:
    """By commodity: the share that it misses. The other arguments are by source."""
    count = len(model.commodity_names)
    return ratio(sum_by(commodity, rate * missed, count), sum_by(commodity, rate, count))


def least_missed(model: Model, capacity: Floats) -> Floats:
    """By stream: the share that is missed however light the load; 1 if it has no timely route."""
    if model.has_copies and model.has_loss:
        return finish(new_pool(model).cover(capacity > 0))
    policies = PolicySearch(model, model.streams.queue)
    closed = np.where(capacity > 0, 0.0, np.inf)[model.arcs.edges.resource]
    finish(policies.search(closed, np.ones(len(model.commodity_names))))
    return policies.missed


def lost_commodities(model: Model, missed: Floats, rate: Floats | None = None) -> Flags:
    """By commodity: whether its target is out of reach at any load.

    `missed` is the result of `least_missed`. `rate` is also by stream, and by default the model's.
    """
    rate = model.streams.rate if rate is None else rate
    mean = mean_missed(model, model.streams.commodity, rate, missed)
    return misses_target(mean, model.reliability)
