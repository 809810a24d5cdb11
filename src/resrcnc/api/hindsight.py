"""`hindsight`: the best that any controller could have done in a stretch of a trial."""

from dataclasses import replace
from math import floor
from pathlib import Path

import numpy as np

from resrcnc.arguments import whole_number
from resrcnc.errors import InputError
from resrcnc.formats.text import units
from resrcnc.model.build import build_model
from resrcnc.model.network import Model
from resrcnc.planning.hindsight import lead_in, longest_stretch
from resrcnc.planning.plan import ScenarioLike, as_scenario
from resrcnc.results.attribution import MAX_FLOWS, stretch_bins, worst_stretch
from resrcnc.results.hindsight import Hindsight, bound_stretch
from resrcnc.results.results import Results, load_results

LARGEST_PROGRAM = 2_000_000
"""The most flow variables in the linear program. A stretch that needs more is refused."""


def hindsight(
    source: Results | ScenarioLike,
    *,
    start: int | str | None = None,
    end: int | str | None = None,
    seed: int | None = None,
    trial: int | None = None,
) -> Hindsight:
    """Find the fewest misses and the least cost that any controller could have had in a stretch.

    source: what `run` returned or the folder that it saved, or else a scenario.
    start, end: slots, or times such as "200 ms". The packets that are due from `start`
        up to, but not including, `end` are counted. By default the stretch is short enough to solve
        quickly. It lies where the results miss most, or at the start of a scenario.
    seed: the seed of a scenario's traffic, 0 by default. Results have their own.
    trial: the trial's number, from 0. By default it is the one that misses most, or the first.
    """
    if isinstance(source, str | Path) and Path(source, "study.json").expanduser().is_file():
        source = load_results(source)
    trial = None if trial is None else whole_number("trial", trial, least=0)
    if isinstance(source, Results):
        if seed not in (None, source.study.seed):
            raise InputError(f"These results have the seed {source.study.seed}. Leave seed out.")
        return _of_results(source, trial, start, end)
    model, seed = build_model(as_scenario(source)), whole_number("seed", seed or 0, least=0)
    return bound_stretch(model, seed, trial or 0, *_span(model, start, end))


def _of_results(
    results: Results, trial: int | None, start: int | str | None, end: int | str | None
) -> Hindsight:
    scenario, *others = {run.configuration.scenario for run in results.runs}
    if others:
        raise InputError("These results are of several scenarios. Give one of them, and the seed.")
    if trial is not None and trial not in results.trial_numbers:
        raise InputError(f"These results have no trial {trial}. Trials are numbered from 0.")
    model, edges = build_model(scenario), results.runs[0].grid.edges
    bins = stretch_bins(model, edges)
    if start is None and end is None:
        found_in = (
            worst_stretch(each.number, run.measure.counts(each.record)[1].sum(axis=1), bins or 1)
            for run in results.runs
            for each in run.each_trial()
            if trial in (None, each.number)
        )
        worst = max(found_in, key=lambda each: each.weight)
        trial, start = worst.trial, int(edges[worst.bins.start])
        end = int(edges[worst.bins.stop]) if bins else None
    trial = results.trial_numbers[0] if trial is None else trial
    found = bound_stretch(model, results.study.seed, trial, *_span(model, start, end))
    if not np.isin([found.start, found.end], edges).all():
        return found
    span, missed = slice(*edges.searchsorted([found.start, found.end])), {}
    for run in results.runs:
        if fates := run.trial(trial).record.fates:
            if not np.allclose(list(found.due.values()), fates.due[span].sum(axis=0), rtol=1e-9):
                raise InputError(
                    "The seed no longer draws the arrivals that these trials had. Run the study "
                    "again in a new folder."
                )
            missed[run.configuration.label] = float(fates.missed[span].sum())
    return replace(found, missed=missed)


def _slot(name: str, time: int | str | None, model: Model) -> int | None:
    """Return the slot in which a time falls. A number is a slot already."""
    if not isinstance(time, str):
        return time
    try:
        return floor(units.time(time).in_slots(units.number(model.scenario.slot)))
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None


def _span(model: Model, start: int | str | None, end: int | str | None) -> tuple[int, int]:
    start, end = _slot("start", start, model), _slot("end", end, model)
    slots, usual = model.scenario.slots, max(longest_stretch(model, MAX_FLOWS // 2), 1)
    if end is not None:
        end = whole_number("end", end, least=1, most=slots)
    if start is None:
        # A short stretch must not end before the first packets are due.
        first = min(lead_in(model), slots - 1) if usual < 2 * lead_in(model) else 0
        start = first if end is None else max(end - usual, 0)
    start = whole_number("start", start, least=0, most=slots - 1)
    if end is not None and start >= end:
        raise InputError(f"start, slot {start:,}, must come before end, slot {end:,}.")
    end = end or min(start + usual, slots)
    if end - start > (most := longest_stretch(model, LARGEST_PROGRAM)):
        raise InputError(
            f"A stretch of {end - start:,} slots is too large to solve. "
            f"The most for {model.scenario.name} is {most:,}."
        )
    return start, end
