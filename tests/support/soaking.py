"""Soak tests: run a controller, and check on the way the invariants of any scenario."""

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from resrcnc.arrays import sum_by
from resrcnc.control.rcnc.controller import FlowMatching
from resrcnc.control.registry import choose_controller
from resrcnc.simulation.simulator import Simulator

MOST_DRIFT = 1e-9
MOST_GAP = 1e-7


@dataclass
class Findings:
    slots: int = 0
    drift: float = 0.0
    """The largest share of a commodity's arrivals that was unaccounted for."""
    programs: int = 0
    """The number of look-ahead programs that were solved again with HiGHS."""
    gap: float = 0.0
    """The largest relative gap between a look-ahead program's objective and that of HiGHS."""
    counters: Counter = field(default_factory=Counter)

    def add(self, other):
        self.slots += other.slots
        self.programs += other.programs
        self.drift, self.gap = max(self.drift, other.drift), max(self.gap, other.gap)
        self.counters.update(other.counters)


def soak(scenario, name, checks=10, on_check=lambda: None):
    """Run one trial, and stop `checks` times to check that every packet is accounted for.

    Exact flow matching is also compared with HiGHS at each stop. The simulator itself refuses an
    inadmissible flow. A controller that refuses `copies` or `resend` runs without those keys.
    """
    choice = choose_controller(name)
    plain = {"copies": 1, "resend": False}
    plain = {key: value for key, value in plain.items() if key not in choice.kind.honours}
    commodities = tuple(replace(each, **plain) for each in scenario.commodities)
    model = choice.build_model(replace(scenario, commodities=commodities))
    simulator, controller = Simulator(model), choice.create(model)
    found = Findings(scenario.slots)
    for stop in np.linspace(0, scenario.slots, checks + 1)[1:]:
        simulator.run(controller, round(stop))
        drift = unaccounted(model, simulator.ledger())
        assert drift <= MOST_DRIFT, f"slot {simulator.slot}: conservation is off by {drift:.1e}"
        found.drift = max(found.drift, drift)
        if isinstance(controller, FlowMatching) and controller.options.matching == "exact":
            gap = gap_to_highs(controller.program, controller.state.solution)
            assert gap <= MOST_GAP, f"slot {simulator.slot}: the objective is off by {gap:.1e}"
            found.gap, found.programs = max(found.gap, gap), found.programs + 1
        on_check()
    found.counters.update(controller.counters())
    return found


def unaccounted(model, ledger):
    arrived = sum_by(model.streams.commodity, ledger.arrived, len(ledger.delivered))
    gone = (ledger.expired, ledger.lost_in_node, ledger.lost_on_link)
    accounted = ledger.delivered + ledger.queued + sum(each.sum(axis=1) for each in gone)
    below_zero = -np.min([ledger.delivered, ledger.queued, *(each.min(axis=1) for each in gone)], 0)
    return float(np.max(np.maximum(abs(arrived - accounted), below_zero) / np.maximum(arrived, 1)))


def gap_to_highs(program, solution):
    """Return the relative gap between the solution's objective and the optimum of HiGHS.

    Where the optimum is near zero, the gap is relative to the largest cost times the largest limit.
    """
    cost, limit = program.tableau.cost[: program.columns], program.tableau.limit
    ours = solution[: program.columns]
    assert (program.matrix @ ours <= limit + 1e-9 * limit.max()).all(), "a row is overstepped"
    theirs = cost @ program.solve_with_highs()
    scale = max(abs(theirs), 1e-5 * np.abs(cost).max() * limit.max())
    return float(abs(cost @ ours - theirs) / scale) if scale else 0.0
