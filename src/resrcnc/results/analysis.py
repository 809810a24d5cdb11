"""Every metric of a run, from one pass over its trials. docs/reference/metrics.md defines them."""

from collections.abc import Iterable
from dataclasses import dataclass, fields

from rich.console import Group, RenderableType
from rich.text import Text

from resrcnc.arrays import Floats, Integers
from resrcnc.formats.text.notes import counted
from resrcnc.model.network import Model
from resrcnc.present.numbers import number, share
from resrcnc.present.terminal import Readable, table
from resrcnc.results.accounts import AccountFold, PhaseAccount
from resrcnc.results.resilience import RegionFold, ResilienceRegion
from resrcnc.results.run import Run
from resrcnc.results.series import ProbeFold, ProbeSeries, Series, SeriesFold
from resrcnc.results.statistics import or_none


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Readable):
    run: Run
    model: Model
    slots: Integers
    """The slots done at the end of each bin."""
    commodities: Series
    """Axes: bin, commodity."""
    total: Series
    satisfaction: Floats
    """The least share of trials at the level, over each bin's windows. Axes: bin, commodity."""
    regions: tuple[ResilienceRegion, ...]
    """By phase."""
    accounts: tuple[PhaseAccount, ...]
    """By phase."""
    probes: tuple[ProbeSeries, ...]

    def __rich__(self) -> RenderableType:
        bands = [(each.name, getattr(self.total, each.name)) for each in fields(Series)]
        rows = [
            (name, share(or_none(band.mean[-1]), ".6g"), number(or_none(band.sigma[-1]), ".2g"))
            for name, band in bands
        ]
        title = f"Series of {self.run.configuration.label}, in {counted(len(self.slots), 'bin')}"
        return Group(Text(title, style="bold"), "", table(("Total", "At the end", "Sigma"), rows))


@dataclass(frozen=True)
class LoadPoint:
    """The boundary of the resilience region at one load, with two of its three terms held fixed."""

    controller: str
    label: str
    load: float
    highest_level: float
    recovery_slots: int | None
    probability: float


def analyse(run: Run) -> Analysis:
    """Read the run's trials one at a time, so that memory does not grow with their number."""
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
    """Return a point for each run that has the phase. `recovery` is half of it by default."""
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
