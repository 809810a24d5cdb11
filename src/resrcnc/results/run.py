"""The trials of one configuration, summed up and judged."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from functools import cached_property
from typing import Any

import numpy as np

from resrcnc.arrays import ratio
from resrcnc.model.phases import list_phases
from resrcnc.results.accounts import list_losses, list_repeats, list_retries
from resrcnc.results.attribution import Attribution, attribute
from resrcnc.results.metrics import FATES, Totals
from resrcnc.results.statistics import on_time
from resrcnc.trials.measures import Measure
from resrcnc.trials.store import Store
from resrcnc.trials.study import Configuration, Study
from resrcnc.trials.trial import Trial, TrialTask


class Run:
    """The results of all the trials of one controller on one scenario.

    `phases` holds the measurements of each phase, and `verdict` says whether the requirements were
    met. The time series are by *bin*, a span of slots whose boundaries are in `grid.edges`.
    `resrcnc.analyse` computes further series from a run.
    """

    def __init__(
        self,
        study: Study,
        configuration: Configuration,
        store: Store,
        numbers: Sequence[int],
        totals: Totals | None = None,
    ) -> None:
        """Add up the stored trials with these `numbers`.

        If `totals` is given, it sets the measure, and may already hold the first few trials.
        """
        self.configuration = configuration
        self._study, self._store, self._numbers = study, store, numbers
        totals = totals or Totals(configuration.build_model())
        model, self.measure = totals.model, totals.measure
        for number in numbers[totals.trials :]:
            totals.add(store.load(TrialTask(configuration, study.seed, number)))
        self.trials = totals.trials
        self.releases = dict(sorted(totals.releases.items()))
        """By release of resrcnc: the number of the trials that it made."""
        self.grid = totals.grid
        plans = study.plans[configuration.scenario].phases
        self.phases = tuple(map(totals.judge, list_phases(model), plans))
        self.verdict = totals.verdict(plans)
        self.counters = dict(totals.counters)
        """The controller's counters, summed over the trials."""
        self.packets = {
            name: dict(zip(FATES, column.tolist(), strict=True))
            for name, column in zip(model.commodity_names, totals.packets.T, strict=True)
        }
        """Source packets by commodity and then by fate, summed over the trials."""
        self.losses = list_losses(model, totals.ledger) if totals.ledger else ()
        """Where and why packets were lost, summed over the trials."""
        self.repeats = list_repeats(model, totals.ledger) if totals.ledger else {}
        """Packets by commodity under `duplicates` and `resent`, if the scenario has `copies` or
        `resend`."""
        self.retries = list_retries(model, totals.ledger) if totals.ledger else {}
        """By link: the packets that were lost and could be sent again, summed over the trials."""
        if configuration.scenario.sheds:
            for counts, shed in zip(self.packets.values(), totals.shed.sum(axis=0), strict=True):
                counts["shed"] = float(shed)
        self.bin_ends = self.grid.window_ends.searchsorted(self.grid.edges[1:] - 1)
        """By bin: the index of the window that ends with it."""
        self.window_reliability = totals.window_reliability()[self.bin_ends]
        """The trials' mean window reliability at the end of each bin. Axes: bin, commodity."""
        first_windows = np.r_[0, self.bin_ends[:-1] + 1]
        self.satisfaction = np.fmin.reduceat(totals.satisfaction(), first_windows)
        """The share of trials that reach the resilience level, in each bin's worst window. Axes:
        bin, commodity."""
        self.cumulative_reliability = on_time(
            ratio(totals.missed.cumsum(axis=0), totals.due.cumsum(axis=0), float("nan"))
        )
        """The reliability of all trials from slot 0 to the end of each bin. Axes: bin,
        commodity."""
        self.cost = totals.cost.sum(axis=1) / self.trials
        """By bin: the total cost of its slots, as a mean over the trials."""

    def each_trial(self) -> Iterator[Trial]:
        """Read the trials in order, one at a time."""
        return map(self.trial, self._numbers)

    def trial(self, number: int) -> Trial:
        """Read the trial of that number from the store."""
        return self._store.load(TrialTask(self.configuration, self._study.seed, number))

    @cached_property
    def attribution(self) -> Attribution | None:
        """Why a reliability target was missed. It is None if none was, and for a run of a sweep."""
        if self.configuration.variant:
            return None
        scenario, seed = self.configuration.scenario, self._study.seed
        trials = ((each.number, each.record.fates) for each in self.each_trial())
        return attribute(scenario, seed, self.phases, self.verdict, trials)

    def sentences(self) -> list[str]:
        """Return the verdict as sentences, followed by the reason if a target was missed."""
        return self.verdict.sentences() + ([self.attribution.reason] if self.attribution else [])

    def measured_by(self, measure: Measure) -> "Run":
        """Return a run of the same trials, judged by this measure of reliability."""
        if measure is self.measure:
            return self
        totals = Totals(self.configuration.build_model(), measure)
        return Run(self._study, self.configuration, self._store, self._numbers, totals)

    def halves(self) -> list["Run"]:
        """Split the trials into two independent runs. There must be at least two trials."""
        middle = len(self._numbers) // 2
        return [
            Run(self._study, self.configuration, self._store, numbers, totals)
            for numbers in (self._numbers[:middle], self._numbers[middle:])
            for totals in [Totals(self.configuration.build_model(), self.measure)]
        ]

    def to_json(self) -> dict[str, Any]:
        configuration = self.configuration
        return {
            "controller": configuration.controller,
            "label": configuration.label,
            "options": dict(configuration.options),
            "scenario": configuration.scenario.name,
            "slots": configuration.scenario.slots,
            **({"variant": dict(configuration.variant)} if configuration.variant else {}),
            "trials": self.trials,
            "made_by": dict(self.releases),
            "measure": self.measure.value,
            "phases": [phase.to_json() for phase in self.phases],
            "verdict": self.verdict.to_json(),
            "attribution": self.attribution and self.attribution.to_json(),
            "counters": dict(self.counters),
            "packets": {name: dict(counts) for name, counts in self.packets.items()},
            "losses": [asdict(each) for each in self.losses],
            "retries": dict(self.retries),
            **self.repeats,
        }
