"""Admission control: how much of its traffic each commodity may keep."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from resrcnc.arrays import Flags, Floats, sum_by, whole_part
from resrcnc.errors import InputError
from resrcnc.model.build import build_model
from resrcnc.model.network import Model
from resrcnc.model.phases import Phase, list_phases
from resrcnc.planning.programs.copy_pool import new_pool
from resrcnc.planning.programs.route_program import RouteProgram, fair_loads
from resrcnc.planning.programs.targets import lost_commodities, misses_target
from resrcnc.scenario import Scenario
from resrcnc.solvers.work import finish

_DIGITS = 9
"""Shares are rounded down to this many decimals, which is what the solver can tell apart."""


@dataclass(frozen=True, eq=False)
class Shares:
    """The part of the offered traffic that is let in, from 0 to 1."""

    by_stream: Floats
    """By stream. It is 0 if the stream is not `admissible`. A commodity's other streams all get the
    same share."""
    by_commodity: Floats
    """By commodity: the mean of `by_stream`, weighted by the rates."""


def fair_shares(
    model: Model,
    capacity: Floats,
    stream_rate: Floats,
    *,
    margin: float = 0.0,
    priority: Floats | None = None,
    shed_stranded: bool = True,
) -> Shares:
    """Find the shares with which every commodity's admitted traffic can meet its target.

    Higher priorities are served first. Within one priority the shares are max-min fair: none can
    grow unless one that is no larger shrinks.

    capacity: by resource; may be infinite.
    stream_rate: offered packets per slot, by stream. The model's own rates are not read.
    margin: the share of every capacity to leave unused.
    priority: by commodity; by default the scenario's.
    shed_stranded: refuse the streams that are not `admissible`, so that their packets do not count
        against any target.
    """
    if not 0 <= margin < 1:
        raise InputError(f"The margin must be at least 0 and less than 1, found {margin:g}.")
    commodity, count = model.streams.commodity, len(model.commodity_names)
    priority = model.priority if priority is None else priority
    pool = new_pool(model)
    missed = finish(pool.cover(capacity > 0))
    served = admissible(model, missed, stream_rate) | (not shed_stranded)
    rate = stream_rate * served
    has_traffic = sum_by(commodity, rate, count) > 0
    rising = has_traffic & ~lost_commodities(model, missed, rate)
    shares = finish(fair_loads(RouteProgram(pool, rate), capacity * (1 - margin), rising, priority))
    rounded = whole_part(shares * 10**_DIGITS + 1e-3) / 10**_DIGITS
    by_stream = np.where(served, np.where(has_traffic, rounded, 1.0)[commodity], 0.0)
    offered = sum_by(commodity, stream_rate, count)
    weight = np.where(offered[commodity] > 0, stream_rate, 1.0)
    kept = sum_by(commodity, weight * by_stream, count) / sum_by(commodity, weight, count)
    return Shares(by_stream, kept)


def admissible(model: Model, missed: Floats, stream_rate: Floats) -> Flags:
    """By stream: whether any of it is let in, given the share of it that is `missed` at best.

    A stream is refused if it has no timely route. If loss then still puts a commodity's target out
    of reach, its streams that lose more than the target allows are refused too.
    """
    owner, routed = model.streams.commodity, missed < 1
    lost = lost_commodities(model, missed, stream_rate * routed)
    return routed & ~(lost[owner] & misses_target(missed, model.reliability[owner]))


def phase_shares(model: Model, phase: Phase) -> Shares | None:
    """Return the shares that `load: auto` lets in, or None if the phase does not use it."""
    if phase.margin is None:
        return None
    return fair_shares(model, phase.capacity, model.streams.rate * phase.load, margin=phase.margin)


@lru_cache(maxsize=32)
def automatic_shares(scenario: Scenario) -> dict[int, Shares]:
    """Return the shares of every phase that has `load: auto`, keyed by the phase's first slot.

    They are found from a model of their own, so they do not depend on whether the controller's
    model is pruned.
    """
    if not scenario.sheds:
        return {}
    model = build_model(scenario, require_routes=False)
    found = {each.start: phase_shares(model, each) for each in list_phases(model)}
    return {start: shares for start, shares in found.items() if shares}
