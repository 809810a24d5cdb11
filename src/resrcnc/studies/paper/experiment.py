"""The experiment of Huang, Llorca, Tulino and Molisch, as one study."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from resrcnc.arguments import whole_number
from resrcnc.arrays import Floats
from resrcnc.model.phases import Phase
from resrcnc.results.analysis import Analysis, analyse
from resrcnc.results.run import Run
from resrcnc.scenario import load_scenario
from resrcnc.trials.measures import Measure
from resrcnc.trials.probing import with_probes
from resrcnc.trials.study import Configuration, Study

TRIALS, QUICK_TRIALS, SLOTS = 128, 8, 100_000
MIN_SLOTS = 2000
"""The shortest run allowed, so that each phase holds at least one window of 500 slots."""
OUTAGE_SHARE = 0.45
RESILIENT, BASELINE = "mc-resrcnc", "mc-rcnc"
LOADS = (0.625, 0.75, 0.875, 1.0)
COMPARED_LOAD = 0.75
FIXED_LEVELS, FIXED_PROBABILITIES = (0.7, 0.8), (0.5, 0.9)
FIXED_TIME_SHARES = (0.02, 0.2)
"""The recovery times at which the resilience regions are sliced, as shares of the run's length. The
paper's text does not give its own."""
PROBES = (
    # The paper counts stages from 1, so this is its stage 2.
    "Atlanta>Washington:commodity=security-2,stage=1",
    "transrating@Seattle:commodity=video-1",
)


def paper_study(trials: int = TRIALS, slots: int = SLOTS, seed: int = 0) -> Study:
    """Return the study of MC-ResRCNC at each of `LOADS`, followed by MC-RCNC.

    The outage comes at the same share of the run, whatever the number of `slots`.
    """
    slots = whole_number("slots", slots, least=MIN_SLOTS)
    timing = {"slots": slots, "outages.0.at": round(OUTAGE_SHARE * slots)}
    abilene = load_scenario("abilene")

    def configuration(controller: str, load: float) -> Configuration:
        variant = {"outages.0.load": load}
        scenario = abilene.with_overrides(timing | variant)
        return with_probes(Configuration.of(scenario, controller, variant=variant), PROBES)

    runs = [(RESILIENT, load) for load in LOADS] + [(BASELINE, COMPARED_LOAD)]
    return Study([configuration(*run) for run in runs], trials=trials, seed=seed)


def second_reading(study: Study) -> Study:
    """Return the MC-RCNC run of a `paper_study`, with `update=level` as its capacity update."""
    first = study.configurations[-1]
    other = Configuration.of(first.scenario, f"{BASELINE}:update=level", first.watches)
    return Study([other], trials=study.trials, seed=study.seed)


@dataclass(frozen=True, eq=False)
class Experiment:
    """The analyses of `paper_study`. Phase 0 is before the outage, and phase 1 after it."""

    by_load: dict[float, Analysis]
    """MC-ResRCNC at each of `LOADS`."""
    baseline: Analysis

    @classmethod
    def of(cls, runs: Sequence[Run]) -> "Experiment":
        """Measure the runs as the paper does."""
        *resilient, baseline = (analyse(run.measured_by(Measure.DELIVERY)) for run in runs)
        return cls(dict(zip(LOADS, resilient, strict=True)), baseline)

    def with_baseline(self, run: Run) -> "Experiment":
        """Return this experiment with another run of MC-RCNC as its baseline."""
        return replace(self, baseline=analyse(run.measured_by(Measure.DELIVERY)))

    @property
    def resilient(self) -> Analysis:
        return self.by_load[COMPARED_LOAD]

    @property
    def compared(self) -> dict[str, Analysis]:
        return {"MC-RCNC": self.baseline, "MC-ResRCNC": self.resilient}

    @property
    def outage(self) -> Phase:
        return self.baseline.regions[1].phase

    def region_slices(self, analysis: Analysis) -> list[list[tuple[Floats, Floats]]]:
        """Return three plots' slices through the resilience region, each as a pair (x, y).

        The plots slice it at `FIXED_LEVELS`, at `fixed_times` and at `FIXED_PROBABILITIES`.
        Recovery times stop at the middle of the phase, because meeting a level for only its last
        few slots is not a recovery.
        """
        region = analysis.regions[1]
        early = region.recovery <= self.outage.middle - self.outage.start
        times = region.recovery[early].astype(float)
        return [
            [(times, region.at_level(level)[early]) for level in FIXED_LEVELS],
            [(region.levels, region.at_recovery(slots)) for slots in self.fixed_times],
            [(times, region.at_probability(each)[early]) for each in FIXED_PROBABILITIES],
        ]

    @property
    def fixed_times(self) -> list[int]:
        return [round(share * self.outage.end) for share in FIXED_TIME_SHARES]
