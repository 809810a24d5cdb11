"""What `resrcnc warm` runs: each part of the package once, on tiny scenarios.

A kernel is compiled for the types of its arguments, which do not depend on a scenario's size. So
these few runs compile all that any other run needs, and no list of kernels has to be kept.
"""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from loky import cpu_count

import resrcnc
from resrcnc.arguments import whole_number
from resrcnc.compiling import caching
from resrcnc.control.registry import BUILT_IN, choose_controller
from resrcnc.extras import has_extra
from resrcnc.trials.executors import run_in_workers

_PLAIN: dict[str, Any] = {
    "version": 1,
    "name": "rehearsal",
    "slot": "1 ms",
    "packet": "1 Mbit",
    "slots": 40,
    "network": {
        "link_defaults": {"capacity": "20 Gbps", "cost_per_gbps": 1},
        "nodes": ["source", {"name": "a", "cpu": 8}, {"name": "b", "cpu": 8}, "sink"],
        "links": [{"between": [end, via]} for end in ("source", "sink") for via in "ab"],
    },
    "services": {"inspect": [{"name": "firewall", "cpu_per_gbps": 1}]},
    "commodities": [
        {
            "name": name,
            "destination": "sink",
            "reliability": 0.9,
            "arrivals": [{"source": "source", "rate": "3 Gbps", "lifetime": 8}],
        }
        | service
        for name, service in (("control", {}), ("video", {"service": "inspect"}))
    ],
    "outages": [{"at": 20, "nodes": ["a"]}],
}
_LOSSY = {
    "whole_packets": True,
    "detection_delay": 2,
    "network.link_defaults.loss": 0.02,
    "network.link_defaults.retransmit": "1 ms",
}
_PROTECTED = {"commodities.0.copies": 2, "commodities.1.resend": True}


@dataclass
class Outcome:
    parts: list[str] = field(default_factory=list)
    """The names of the parts that were run."""
    compiled: set[str] = field(default_factory=set)
    """The names of the kernels that were not in the cache, and were saved there."""
    failures: list[str] = field(default_factory=list)
    """Why each other kernel that was compiled could not be saved."""


@dataclass(frozen=True)
class _Rehearsal:
    """Parts that share most of their kernels, so that one process should compile them."""

    parts: list[str]
    action: Callable[[], None]

    def run(self, progress: Callable[[int], None] | None = None) -> tuple[list[str], list[str]]:
        """Return what this process has saved so far, and why it failed to save the rest."""
        self.action()
        return caching.saved, caching.unsaved


def rehearse_everything(jobs: int | None) -> Outcome:
    """Fill the kernel cache, with up to `jobs` processes, or by default one for each core."""
    rehearsals = _list_rehearsals()
    workers = int(cpu_count()) if jobs is None else whole_number("jobs", jobs, least=1)
    outcome = Outcome([part for each in rehearsals for part in each.parts])
    if has_extra("serve"):
        outcome.parts.append("service")
    caching.LOGGER.setLevel(logging.ERROR)  # The notice would only advise this very command.
    if workers == 1:
        reports = [each.run() for each in rehearsals]
    else:
        finished = run_in_workers(rehearsals, min(workers, len(rehearsals)))
        reports = [report for _, report in finished]
    for saved, unsaved in reports:
        outcome.compiled.update(saved)
        outcome.failures += unsaved
    return outcome


def _list_rehearsals() -> list[_Rehearsal]:
    """The planners and the simulator come first, since the controllers use their kernels too."""
    by_module: dict[str, list[str]] = {}
    for name, place in BUILT_IN.items():
        by_module.setdefault(place.partition(":")[0], []).append(name)
    return [
        _Rehearsal(["planners"], _plan),
        _Rehearsal(["simulator", "tables"], _forward_by_tables),
        *(_Rehearsal(names, partial(_control, names)) for names in by_module.values()),
    ]


def _scenarios(protected: bool = True) -> Iterator[resrcnc.Scenario]:
    """Yield the scenario without and with loss and, if `protected`, with `copies` and `resend`."""
    for loss in ({}, _LOSSY):
        yield resrcnc.load_scenario(_PLAIN, loss)
        if protected:
            yield resrcnc.load_scenario(_PLAIN, loss | _PROTECTED)


def _plan() -> None:
    for scenario in _scenarios():
        resrcnc.plan(scenario)


def _forward_by_tables() -> None:
    for scenario in _scenarios():
        with TemporaryDirectory() as folder:
            resrcnc.export(scenario, out=folder)
            _drive(f"tables:file={Path(folder, 'routes.json')}", scenario)


def _control(controllers: list[str]) -> None:
    for name in controllers:
        for scenario in _scenarios(protected=bool(choose_controller(name).kind.honours)):
            _drive(name, scenario)


def _drive(name: str, scenario: resrcnc.Scenario) -> None:
    """Step a controller by hand, let it run, take its rare paths, and put it in the service."""
    choice = choose_controller(name)
    model = choice.build_model(scenario)
    controller, simulator = choice.create(model), resrcnc.Simulator(model)
    simulator.apply(controller.decide(simulator.observe()))
    simulator.run(controller)
    controller.rehearse()
    if has_extra("serve"):
        from resrcnc.service.warming import warm_up

        warm_up(choice, model)
