"""Put a controller through small scenarios, and explain what it gets wrong."""

import inspect
import pickle
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import redirect_stdout, suppress
from copy import deepcopy
from dataclasses import asdict, dataclass
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from resrcnc.arrays import Floats
from resrcnc.control.interface import Controller, Observation
from resrcnc.control.registry import ControllerChoice, ControllerLike, choose_controller
from resrcnc.control.user.loading import describe_error
from resrcnc.errors import InadmissibleFlowError, ResrcncError
from resrcnc.formats.text.notes import counted
from resrcnc.model.network import Model
from resrcnc.present.blocks import Text
from resrcnc.present.cells import Column, Status
from resrcnc.present.readable import Readable, Summary
from resrcnc.present.table import Table
from resrcnc.scenario import Scenario
from resrcnc.simulation.engine import Engine
from resrcnc.simulation.simulator import Simulator
from resrcnc.studies.conformance import cases

SLOTS_TO_DELIVER = 3000
"""The number of slots within which a controller must deliver its first packet."""


@dataclass(frozen=True)
class Finding:
    name: str
    rule: str
    """What a controller must do to pass."""
    problem: str | None
    """What went wrong; None if the check passed."""

    @property
    def passed(self) -> bool:
        return self.problem is None


@dataclass(frozen=True, repr=False)
class Conformance(Readable):
    """The result of `check_controller`. It prints its findings, and is true if all passed."""

    controller: str
    findings: tuple[Finding, ...]

    @property
    def failed(self) -> tuple[Finding, ...]:
        return tuple(each for each in self.findings if not each.passed)

    @property
    def passed(self) -> bool:
        return not self.failed

    def __bool__(self) -> bool:
        return self.passed

    def to_json(self) -> dict[str, Any]:
        checks = [asdict(each) | {"passed": each.passed} for each in self.findings]
        return {"controller": self.controller, "passed": self.passed, "checks": checks}

    def _summary(self) -> Summary:
        passed, failed = Status("ok", "good"), Status("FAILED", "bad")
        records = (
            {Column("Check"): each.name, Column("Result"): passed if each.passed else failed}
            for each in self.findings
        )
        yield Table.of("checks", "", records)
        first_with: dict[str | None, str] = {}
        for each in self.failed:
            earlier = first_with.setdefault(each.problem, each.name)
            text = f"{each.problem}\n{each.rule}" if earlier == each.name else f"As in {earlier}."
            yield Text(text, "bad", each.name)
        total = counted(len(self.findings), "check")
        if self.failed:
            yield Text("", "bad", f"{self.controller} fails {len(self.failed)} of {total}.")
        else:
            yield Text("", "good", f"{self.controller} passes all {total}.")


def check_controller(controller: ControllerLike) -> Conformance:
    """Check that a controller keeps the rules. How well it does is a question for `rank`."""
    choice = choose_controller(controller)
    findings = []
    for name, rule, test in CHECKS:
        problem = None
        try:
            with redirect_stdout(sys.stderr):
                test(choice)
        except ResrcncError as error:
            problem = str(error)
        except (Exception, SystemExit) as error:
            problem = describe_error(error, _files(choice))
        findings.append(Finding(name, rule, problem))
    return Conformance(choice.label, tuple(findings))


class _BreachError(ResrcncError):
    """A rule is broken, though no exception was raised and no decision refused."""


class _Trial:
    """A fresh controller in a fresh simulator."""

    def __init__(self, choice: ControllerChoice, scenario: Scenario) -> None:
        model = choice.build_model(scenario)
        self.simulator, self.controller = Simulator(model), choice.create(model)

    def slots(self) -> Iterator[tuple[Observation, Observation, Floats]]:
        """Yield each observation, as it was before and after the decision, and the flow."""
        while not self.simulator.finished:
            shown = self.simulator.observe()
            flow = self.controller.decide(shown)
            before = self.simulator.observe()
            self.simulator.apply(flow)
            yield before, shown, np.array(flow, dtype=float)

    def finish(self) -> Controller:
        self.simulator.run(self.controller)
        return self.controller


def _admissible(scenario: Callable[[], Scenario], choice: ControllerChoice) -> None:
    for _ in _Trial(choice, scenario()).slots():
        pass


def _copes(
    observations: Callable[[Model], Iterable[Observation]], choice: ControllerChoice
) -> None:
    model = choice.build_model(cases.square())
    controller = choice.create(model)
    for observation in observations(model):
        Engine(model).play(observation, controller.decide(deepcopy(observation)))


def _delivers(choice: ControllerChoice) -> None:
    trial = _Trial(choice, cases.square(chain=False, slots=SLOTS_TO_DELIVER))
    simulator = trial.simulator
    # Decisions that are refused are another check's finding.
    with suppress(InadmissibleFlowError):
        while not (ledger := simulator.ledger()).delivered.any():
            if simulator.finished:
                what = "went astray or waited too long" if ledger.carried.any() else "was sent"
                none = "every packet" if ledger.carried.any() else "nothing"
                raise _BreachError(f"In {SLOTS_TO_DELIVER:,} slots at a light load, {none} {what}.")
            simulator.run(trial.controller, simulator.slot + 20)


def _repeats(choice: ControllerChoice) -> None:
    first = [flow for *_, flow in _Trial(choice, cases.square()).slots()]
    again = _Trial(choice, cases.square())
    for slot, (flow, (*_, other)) in enumerate(zip(first, again.slots(), strict=True)):
        if len(differing := np.flatnonzero(flow != other)):
            arc, model = differing[0], again.simulator.model
            raise _BreachError(
                f"Slot {slot}: of two runs on the same traffic, one sent {flow[arc]:.10g} packets "
                f"of {model.describe_queue(model.arcs.queue[arc])} on "
                f"{model.describe_resource(model.arcs.resource[arc])}, and one {other[arc]:.10g}."
            )


def _leaves_inputs(choice: ControllerChoice) -> None:
    trial = _Trial(choice, cases.with_outages())
    given = deepcopy(_arrays(trial.controller.model))
    for before, after, _ in trial.slots():
        for name in ("queues", "arrivals", "capacity", "deliveries"):
            if not np.array_equal(getattr(before, name), getattr(after, name)):
                raise _BreachError(f"Slot {before.slot}: decide changed observation.{name}.")
    for name, values in _arrays(trial.controller.model).items():
        if not np.array_equal(values, given[name]):
            raise _BreachError(f"decide changed self.model.{name}.")


def _counts(choice: ControllerChoice) -> None:
    counters: object = _Trial(choice, cases.square(slots=5)).finish().counters()
    if not isinstance(counters, dict) or not all(
        isinstance(name, str) and isinstance(value, Integral) for name, value in counters.items()
    ):
        raise _BreachError(f"counters() returned {counters!r}.")


def _travels(choice: ControllerChoice) -> None:
    import cloudpickle

    try:
        pickle.loads(cloudpickle.dumps(choice))
    except (pickle.PickleError, TypeError, AttributeError) as error:
        raise _BreachError(f"The class cannot be sent to a worker process: {error}.") from None


def _arrays(model: Model) -> dict[str, Any]:
    """Return a model's arrays by dotted name, including those that are built on first use."""
    parts = ("resources", "vertices", "queues", "arcs", "streams")
    return {
        f"{part}.{name}": values
        for part in parts
        for name, values in inspect.getmembers(getattr(model, part))
        if isinstance(values, np.ndarray)
    }


def _files(choice: ControllerChoice) -> set[str]:
    if choice.origin:
        return choice.origin.files
    own = [base for base in choice.kind.__mro__ if base is not Controller]
    functions = [each for base in own for each in vars(base).values() if inspect.isfunction(each)]
    return {each.__code__.co_filename for each in functions}


CHECKS: tuple[tuple[str, str, Callable[[ControllerChoice], None]], ...] = (
    (
        "forwarding",
        "Return packets by arc: none negative, and within each queue and each capacity.",
        partial(_admissible, partial(cases.square, chain=False)),
    ),
    (
        "chains",
        "A packet takes arcs.usage of a processor, and leaves it as arcs.scaling packets.",
        partial(_admissible, cases.square),
    ),
    (
        "overload",
        "All the arcs of a resource share its capacity, however much is waiting.",
        partial(_admissible, partial(cases.square, rate=40)),
    ),
    (
        "long links",
        "Packets land arcs.delay slots later. Until then they are in no queue.",
        partial(_admissible, partial(cases.square, delay=3)),
    ),
    (
        "outages and repairs",
        "Read observation.capacity in every slot. Any of it may fall, to zero too, and return.",
        partial(_admissible, cases.with_outages),
    ),
    (
        "late detection",
        "Packets sent into a failure that is not yet known never land. Trust observation.queues.",
        partial(_admissible, partial(cases.with_outages, detection_delay=4)),
    ),
    (
        "whole packets",
        "Where model.scenario.whole_packets is true, every flow is a whole number.",
        partial(_admissible, partial(cases.with_outages, whole_packets=True, rate=8)),
    ),
    (
        "lossy links",
        "Only arcs.success of a flow lands. The rest is gone, or back in the queue arcs.retry.",
        partial(_admissible, cases.with_losses),
    ),
    (
        "slow functions",
        "A function has arcs only where it may run, and takes arcs.delay slots as a link does.",
        partial(_admissible, cases.with_slow_functions),
    ),
    (
        "empty queues",
        "With no packets, or no capacity, return zeros. Beware of dividing by either.",
        partial(_copes, cases.empty_queues),
    ),
    (
        "unexpected queues",
        "In a live network, packets appear and vanish anywhere, even where no route is timely.",
        partial(_copes, cases.unexpected_queues),
    ),
    ("delivery", "Some packet must reach its destination on time.", _delivers),
    (
        "repeatability",
        "Keep all state on self, and seed random numbers in __init__: np.random.default_rng(0).",
        _repeats,
    ),
    ("inputs left alone", "Copy an array before you change it.", _leaves_inputs),
    ("counters", "counters() returns a dict of names and whole numbers.", _counts),
    (
        "workers",
        "Open files and make locks in __init__, or name the class as module:Class.",
        _travels,
    ),
)
