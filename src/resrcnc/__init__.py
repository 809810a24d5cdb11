"""Control, simulate and plan networks that carry service chains with per-packet deadlines.

`plan` says what a scenario's network can carry and at what cost, and `run` simulates a controller
on it. Both take a scenario file or the name of a bundled scenario. To write a controller of your
own, subclass `Controller`.

Each name is imported when it is first used, so that the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from resrcnc.errors import (
    ControllerError,
    InadmissibleFlowError,
    InputError,
    ResrcncError,
    SolverError,
)

if TYPE_CHECKING:
    from resrcnc.api.export import Export, export
    from resrcnc.api.hindsight import hindsight
    from resrcnc.api.planning import admit, explain, plan, tradeoff
    from resrcnc.api.ranking import rank
    from resrcnc.api.simulating import region, run, sweep
    from resrcnc.api.what_if import failures, upgrade
    from resrcnc.control.decision import Decision
    from resrcnc.control.interface import Controller, Observation, Options
    from resrcnc.control.registry import make_controller
    from resrcnc.formats.topology.reading import read_topology
    from resrcnc.formats.topology.topology import Topology
    from resrcnc.model.build import build_model
    from resrcnc.model.network import Model
    from resrcnc.report.publish import write_report
    from resrcnc.results.analysis import analyse, resilience_over_load
    from resrcnc.results.hindsight import Hindsight
    from resrcnc.results.results import Results, load_results
    from resrcnc.scenario import Scenario, load_scenario
    from resrcnc.simulation.simulator import Simulator
    from resrcnc.starter.saving import init_scenario
    from resrcnc.studies.conformance.checks import Conformance, check_controller
    from resrcnc.studies.ranking.ranking import Ranking
    from resrcnc.studies.region.region import Region, load_region
    from resrcnc.studies.sweep.sweep import Sweep, load_sweep
    from resrcnc.studies.what_if.failure_study import FailureStudy
    from resrcnc.studies.what_if.upgrade_study import Upgrade

    __version__: str

__all__ = [
    "Conformance",
    "Controller",
    "ControllerError",
    "Decision",
    "Export",
    "FailureStudy",
    "Hindsight",
    "InadmissibleFlowError",
    "InputError",
    "Model",
    "Observation",
    "Options",
    "Ranking",
    "Region",
    "ResrcncError",
    "Results",
    "Scenario",
    "Simulator",
    "SolverError",
    "Sweep",
    "Topology",
    "Upgrade",
    "__version__",
    "admit",
    "analyse",
    "build_model",
    "check_controller",
    "explain",
    "export",
    "failures",
    "hindsight",
    "init_scenario",
    "load_region",
    "load_results",
    "load_scenario",
    "load_sweep",
    "make_controller",
    "plan",
    "rank",
    "read_topology",
    "region",
    "resilience_over_load",
    "run",
    "sweep",
    "tradeoff",
    "upgrade",
    "write_report",
]

_HOMES = {
    "Conformance": "studies.conformance.checks",
    "Controller": "control.interface",
    "Decision": "control.decision",
    "Export": "api.export",
    "FailureStudy": "studies.what_if.failure_study",
    "Hindsight": "results.hindsight",
    "Model": "model.network",
    "Observation": "control.interface",
    "Options": "control.interface",
    "Ranking": "studies.ranking.ranking",
    "Region": "studies.region.region",
    "Results": "results.results",
    "Scenario": "scenario",
    "Simulator": "simulation.simulator",
    "Sweep": "studies.sweep.sweep",
    "Topology": "formats.topology.topology",
    "Upgrade": "studies.what_if.upgrade_study",
    "admit": "api.planning",
    "analyse": "results.analysis",
    "build_model": "model.build",
    "check_controller": "studies.conformance.checks",
    "explain": "api.planning",
    "export": "api.export",
    "failures": "api.what_if",
    "hindsight": "api.hindsight",
    "init_scenario": "starter.saving",
    "load_region": "studies.region.region",
    "load_results": "results.results",
    "load_scenario": "scenario",
    "load_sweep": "studies.sweep.sweep",
    "make_controller": "control.registry",
    "plan": "api.planning",
    "rank": "api.ranking",
    "read_topology": "formats.topology.reading",
    "region": "api.simulating",
    "resilience_over_load": "results.analysis",
    "run": "api.simulating",
    "sweep": "api.simulating",
    "tradeoff": "api.planning",
    "upgrade": "api.what_if",
    "write_report": "report.publish",
}

if not TYPE_CHECKING:  # A type checker would otherwise accept any misspelt name.

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module(f"{__name__}.version").__version__
        if name in _HOMES:
            return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
