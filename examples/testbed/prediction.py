"""The same experiment in the simulator, where the controller decides every flow of every slot."""

import numpy as np

from resrcnc import Simulator
from resrcnc.arrays import Floats
from resrcnc.control.registry import ControllerChoice

from .experiment import Experiment


def predict(experiment: Experiment, choice: ControllerChoice, detection_delay: int) -> Floats:
    """Return the source packets on time from `experiment.start` on. Axes: deadline, commodity."""
    model = choice.build_model(experiment.with_failure(detection_delay))
    simulator, controller = Simulator(model, seed=experiment.seed), choice.create(model)
    arcs, queues, resources = model.arcs, model.queues, model.resources
    last = np.flatnonzero(queues.is_destination[arcs.target])
    queue, resource, victim = arcs.queue[last], arcs.resource[last], experiment.victim
    at_victim = np.equal(
        [resources.tail[resource], resources.head[resource]], model.node_numbers[victim]
    ).any(axis=0)
    with choice.guarding():
        simulator.run(controller, until=experiment.start)
    on_time, carried = experiment.by_deadline(), simulator.ledger().carried[last]
    for slot in range(experiment.start, experiment.scenario.slots):
        with choice.guarding():
            simulator.run(controller, until=slot + 1)
        before, carried = carried, simulator.ledger().carried[last]
        lost_in_flight = at_victim & (slot + arcs.delay[last] > experiment.kill)
        packets = (carried - before) * queues.worth[queue] * ~lost_in_flight
        np.add.at(on_time, (slot + queues.lifetime[queue], arcs.commodity[last]), packets)
    return on_time
