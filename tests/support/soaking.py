"""Run a controller, and check on the way what must hold in any scenario."""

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
    gap: float = 0.0
    """The largest relative difference from HiGHS's objective, over those look-ahead programs."""
    counters: Counter = field(default_factory=Counter)

    def add(self, other):
        self.slots += other.slots
        self.programs += other.programs
        self.drift, self.gap = max(self.drift, other.drift), max(self.gap, other.gap)
        self.counters.update(other.counters)


def soak(scenario, name, checks=10, on_check=lambda: None):
    """Stop so many times to check. The simulator itself refuses an inadmissible flow.

    A controller that would refuse `copies` or `resend` gets the scenario without them.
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
    """An optimum near zero is measured against the product of the largest cost and limit."""
    cost, limit = program.tableau.cost[: program.columns], program.tableau.limit
    ours = solution[: program.columns]
    assert (program.matrix @ ours <= limit + 1e-9 * limit.max()).all(), "a row is overstepped"
    theirs = cost @ program.solve_with_highs()
    scale = max(abs(theirs), 1e-5 * np.abs(cost).max() * limit.max())
    return float(abs(cost @ ours - theirs) / scale) if scale else 0.0
