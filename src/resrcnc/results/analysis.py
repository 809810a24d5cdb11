"""Every metric of a run, from one pass over its trials. docs/reference/metrics.md defines them."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from functools import partial

from resrcnc.arrays import Floats, Integers
from resrcnc.formats.text.notes import counted
from resrcnc.model.network import Model
from resrcnc.present.cells import Column
from resrcnc.present.numbers import share
from resrcnc.present.readable import Readable, Summary
from resrcnc.present.table import Table
from resrcnc.results.accounts import AccountFold, PhaseAccount
from resrcnc.results.resilience import RegionFold, ResilienceRegion
from resrcnc.results.run import Run
from resrcnc.results.series import ProbeFold, ProbeSeries, Series, SeriesFold


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Readable):
    run: Run
    model: Model
    slots: Integers
    """The number of slots simulated by the end of each bin."""
    commodities: Series
    """Each commodity's series. Axes: bin, commodity."""
    total: Series
    """The series of all commodities together. Axis: bin."""
    satisfaction: Floats
    """The share of trials whose window reliability reaches the required level, in the worst window
    of each bin. Axes: bin, commodity."""
    regions: tuple[ResilienceRegion, ...]
    """The resilience region of each phase."""
    accounts: tuple[PhaseAccount, ...]
    """The utilisation, delays and losses of each phase."""
    probes: tuple[ProbeSeries, ...]

    def _summary(self) -> Summary:
        bands = {each.name: getattr(self.total, each.name) for each in fields(Series)}
        records = (
            {
                Column("Total"): name,
                Column("At the end", partial(share, style=".6g")): band.mean[-1],
                Column("Sigma", ".2g"): band.sigma[-1],
            }
            for name, band in bands.items()
        )
        title = f"Series of {self.run.configuration.label}, in {counted(len(self.slots), 'bin')}"
        yield Table.of("analysis", title, records)


@dataclass(frozen=True)
class LoadPoint:
    """The boundary of the resilience region at one load.

    Each of level, recovery time and probability is the best that is met with the other two fixed.
    """

    controller: str
    label: str
    load: float
    highest_level: float
    recovery_slots: int | None
    probability: float


def analyse(run: Run) -> Analysis:
    """Compute a run's series, resilience regions, accounts and probes.

    The trials are read one at a time, so that memory does not grow with their number.
    """
    model = run.configuration.build_model()
    series, probes = SeriesFold(run, model), ProbeFold(run, model)
    regions, accounts = RegionFold(model, run.grid, run.trials, run.measure), AccountFold(model)
    for trial in run.each_trial():
        for fold in (series, probes, regions, accounts):
            fold.add(trial.record)
    return Analysis(
        run=run,
        model=model,
        slots=run.grid.edges[1:],
        commodities=series.commodities(),
        total=series.total(),
        satisfaction=run.satisfaction,
        regions=regions.regions(),
        accounts=accounts.accounts(),
        probes=probes.series(),
    )


def resilience_over_load(
    analyses: Iterable[Analysis],
    phase: int = 1,
    *,
    level: float,
    probability: float,
    recovery: int | None = None,
) -> list[LoadPoint]:
    """Return a point for each run that has the phase, which is counted from 0.

    `recovery` is the time allowed, in slots. By default it is half of the phase.
    """
    points = []
    for analysis in (each for each in analyses if phase < len(each.regions)):
        region, configuration = analysis.regions[phase], analysis.run.configuration
        slots = region.phase.middle - region.phase.start if recovery is None else recovery
        points.append(
            LoadPoint(
                configuration.name,
                configuration.label,
                region.phase.load,
                region.highest_level(slots, probability),
                region.recovery_slots(level, probability),
                float(region.at_level(level)[region.recovery <= slots][-1]),
            )
        )
    return sorted(points, key=lambda point: (point.controller, point.load))
