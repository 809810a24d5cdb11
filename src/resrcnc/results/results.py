"""The outcome of a study. Summaries are in memory; trials are read when they are needed."""

import atexit
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from rich.console import RenderableType

from resrcnc.arrays import ratio
from resrcnc.errors import InputError
from resrcnc.model.phases import list_phases
from resrcnc.results.attribution import Attribution, attribute
from resrcnc.results.metrics import FATES, Totals
from resrcnc.results.statistics import on_time
from resrcnc.terminal import as_text
from resrcnc.trials.measures import Measure, NoFatesError, describe_releases
from resrcnc.trials.store import Folder, Store
from resrcnc.trials.study import Configuration, Study
from resrcnc.trials.trial import DamagedTrialError, Trial, TrialTask

if TYPE_CHECKING:
    import xarray


class Run:
    """The trials of one configuration."""

    def __init__(
        self,
        study: Study,
        configuration: Configuration,
        store: Store,
        numbers: Sequence[int],
        totals: Totals | None = None,
    ) -> None:
        """`totals` sets the measure, and may hold the first of the trials already."""
        self.configuration = configuration
        self._study, self._store, self._numbers = study, store, numbers
        totals = totals or Totals(configuration.build_model())
        model, self.measure = totals.model, totals.measure
        for number in numbers[totals.trials :]:
            totals.add(store.load(TrialTask(configuration, study.seed, number)))
        self.trials = totals.trials
        self.releases = dict(sorted(totals.releases.items()))
        """How many of the trials each release of resrcnc made."""
        self.grid = totals.grid
        plans = study.plans[configuration.scenario].phases
        self.phases = tuple(map(totals.judge, list_phases(model), plans))
        self.verdict = totals.verdict(plans)
        self.counters = dict(totals.counters)
        """Summed over the trials."""
        self.packets = {
            name: dict(zip(FATES, column.tolist(), strict=True))
            for name, column in zip(model.commodity_names, totals.packets.T, strict=True)
        }
        """By commodity and fate, summed over the trials."""
        if configuration.scenario.sheds:
            for counts, shed in zip(self.packets.values(), totals.shed.sum(axis=0), strict=True):
                counts["shed"] = float(shed)
        self.bin_ends = self.grid.window_ends.searchsorted(self.grid.edges[1:] - 1)
        """The window that ends with each bin."""
        self.window_reliability = totals.window_reliability()[self.bin_ends]
        """The trial mean at the end of each bin. Axes: bin, commodity."""
        first_windows = np.r_[0, self.bin_ends[:-1] + 1]
        self.satisfaction = np.fmin.reduceat(totals.satisfaction(), first_windows)
        """The least share of trials at the level, over each bin's windows. Axes likewise."""
        self.cumulative_reliability = on_time(
            ratio(totals.missed.cumsum(axis=0), totals.due.cumsum(axis=0), float("nan"))
        )
        """Over all trials, up to the end of each bin. Axes: bin, commodity."""
        self.cost = totals.cost.sum(axis=1) / self.trials
        """The trial mean of each bin's total."""

    def each_trial(self) -> Iterator[Trial]:
        """Read the trials in order, one at a time."""
        return map(self.trial, self._numbers)

    def trial(self, number: int) -> Trial:
        return self._store.load(TrialTask(self.configuration, self._study.seed, number))

    @cached_property
    def attribution(self) -> Attribution | None:
        """Why a reliability target was missed. None if none was, and at a point of a sweep."""
        if self.configuration.variant:
            return None
        scenario, seed = self.configuration.scenario, self._study.seed
        trials = ((each.number, each.record.fates) for each in self.each_trial())
        return attribute(scenario, seed, self.phases, self.verdict, trials)

    def sentences(self) -> list[str]:
        """The verdict, and why a target was missed."""
        return self.verdict.sentences() + ([self.attribution.reason] if self.attribution else [])

    def measured_by(self, measure: Measure) -> "Run":
        """The same trials under that measure."""
        if measure is self.measure:
            return self
        totals = Totals(self.configuration.build_model(), measure)
        return Run(self._study, self.configuration, self._store, self._numbers, totals)

    def to_json(self) -> dict[str, Any]:
        configuration = self.configuration
        return {
            "controller": configuration.controller,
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
        }


class Results:
    """Print it for a table. `to_json()` holds the summary, and `dataset` every trial's series."""

    def __init__(
        self,
        study: Study,
        store: Store,
        numbers: Sequence[int],
        warnings: Iterable[str],
        begun: Mapping[str, Totals] | None = None,
    ) -> None:
        self.study = study
        self.trial_numbers = numbers
        try:
            self.runs = tuple(
                Run(study, each, store, numbers, (begun or {}).get(each.key))
                for each in study.configurations
            )
        except NoFatesError:  # Runs are read side by side, so all take the measure that all have.
            self.runs = tuple(
                Run(study, each, store, numbers, Totals(each.build_model(), Measure.DELIVERY))
                for each in study.configurations
            )
        notes = describe_releases(release for run in self.runs for release in run.releases)
        self.warnings = (*notes, *warnings)

    def to_json(self) -> dict[str, Any]:
        """Return what `resrcnc run --json` prints, as lists and dictionaries."""
        return {
            "runs": [run.to_json() for run in self.runs],
            "seed": self.study.seed,
            "versions": dict(self.study.versions),
            "warnings": list(self.warnings),
        }

    @cached_property
    def dataset(self) -> "xarray.Dataset":
        """The content of `results.nc`. Values stay in a temporary file until they are used."""
        import xarray

        from resrcnc.results.netcdf import write_netcdf

        path = Path(tempfile.mkdtemp(prefix="resrcnc-"), "results.nc")
        # The file stays until Python exits, as arrays cut from the dataset may outlive this object.
        atexit.register(shutil.rmtree, path.parent, ignore_errors=True)
        with path.open("w+b") as file:
            write_netcdf(self, file)
        return xarray.open_dataset(path, engine="h5netcdf")

    def __rich__(self) -> RenderableType:
        from resrcnc.results.summary import summarise

        return summarise(self)

    def __str__(self) -> str:
        return "\n".join([as_text(self.__rich__()), *(f"Warning: {w}" for w in self.warnings)])

    __repr__ = __str__


def load_results(folder: str | Path) -> Results:
    """Read what `run(out=folder)` saved. Trials that any run lacks are left out, with a warning."""
    store = Folder(folder)
    study = store.study()
    numbers = [
        number
        for number in range(study.trials)
        if all(store.has(TrialTask(each, study.seed, number)) for each in study.configurations)
    ]
    if not numbers:
        raise InputError(f"{store.path} holds no finished trial. Run the study again to resume.")
    warnings = list(study.warnings)
    if len(numbers) < study.trials:
        warnings.append(f"Only {len(numbers)} of the study's {study.trials} trials are finished.")
    try:
        return Results(study, store, numbers, warnings)
    except DamagedTrialError as error:
        raise DamagedTrialError(f"{error} Run the study again to replace it.") from None
