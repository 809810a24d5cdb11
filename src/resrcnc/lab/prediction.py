"""Predict a lab experiment's outcome by simulating it under the `tables` controller."""

from dataclasses import replace

import numpy as np

from resrcnc.arrays import Floats, Integers
from resrcnc.control.tables.controller import Tables, TablesOptions
from resrcnc.lab.experiment import PERIODS, Experiment
from resrcnc.model.build import build_model
from resrcnc.model.network import Model
from resrcnc.model.phases import list_phases
from resrcnc.planning.export.building import build_tables
from resrcnc.simulation.record import time_grid
from resrcnc.simulation.simulator import Simulator


class _Replanned(Tables):
    """Imitates the agent: it holds routes for each phase, and switches when it detects one."""

    def __init__(self, model: Model) -> None:
        self._capacities = [phase.capacity for phase in list_phases(model)]
        self._plans = [build_tables(model, each, backups=False).routes for each in self._capacities]
        routes = (route for plan in self._plans for route in plan)
        apart = [replace(route, bundle=number) for number, route in enumerate(routes)]
        super().__init__(model, TablesOptions.of(apart))
        self.adapt()

    def adapt(self) -> None:
        fitting = (n for n, each in enumerate(self._capacities) if (each == self.capacity).all())
        if (known := next(fitting, None)) is not None:
            self.set_weights(
                [r.weight if n == known else 0 for n, plan in enumerate(self._plans) for r in plan]
            )


def predict(experiment: Experiment, reactions: tuple[float | None, ...]) -> tuple[Floats, Integers]:
    """Return the packets missed, and the longest gap in slots. Axes of both: period, commodity.

    `reactions` gives the seconds that the agent took to respond to the cut and to the node's death,
    or None if it never did. They are used as the detection delays. Without an agent the delays are
    0, because a switch sees its own ports fail at once.
    """
    slot, has_agent = experiment.scenario.slot, experiment.case == "agent"
    cut = death = 0
    if has_agent:
        cut, death = (
            experiment.period if each is None else round(each / slot) for each in reactions
        )
    model = build_model(experiment.with_failures((cut, death)))
    simulator, options = (
        Simulator(model, seed=experiment.seed),
        TablesOptions.of(experiment.tables.routes),
    )
    controller = _Replanned(model) if has_agent else Tables(model, options)
    controller.hash_each_packet()
    simulator.run(controller)
    fates = simulator.record().fates
    assert fates is not None
    starts = time_grid(model).edges.searchsorted(np.arange(len(PERIODS)) * experiment.period)
    return np.add.reduceat(fates.missed, starts), fates.longest_gap
