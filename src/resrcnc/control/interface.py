"""The interface of a controller: what it observes, its options, and the methods it must define."""

from abc import ABC, abstractmethod
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from pydantic import BaseModel, ConfigDict

from resrcnc.arrays import Floats
from resrcnc.compiling import Typed
from resrcnc.control.parts.memory import Arrays, arrays_in, copy_into
from resrcnc.errors import InputError
from resrcnc.model.graph import MAX_ENTRIES, SMALLER, Arcs, Queues
from resrcnc.model.layout import all_runs
from resrcnc.model.network import Model
from resrcnc.scenario import Arrival, Scenario


@dataclass(frozen=True, eq=False)
class Observation:
    """What a controller is told at the start of a slot.

    The arrays are indexed like the tables of the controller's `model`: `model.queues`,
    `model.resources` and `model.commodity_names`.
    """

    slot: int
    """The number of the slot, counted from 0."""
    queues: Floats
    """By queue: the packets that it holds, including this slot's arrivals."""
    arrivals: Floats
    """By queue: the packets that arrived in this slot."""
    capacity: Floats
    """By resource: its capacity, or 0 if it is known to be down. A failure may be noticed late."""
    deliveries: Floats | None = None
    """By commodity: the source packets delivered on time in the last slot. None if not reported."""
    landed: Floats | None = None
    """Running totals of the packets that each arc has brought into a queue, like the counters of a
    switch's ports. Axes: (packets that got across, lost packets that came back to their sender),
    arc. The array is read-only, and keeps counting after this slot. None if not reported."""


class Options(BaseModel):
    """A controller's settings, as a frozen Pydantic model.

    To give your controller options, add fields in a subclass, and name that class in the
    controller's `options_type`. Users set them by writing `name:key=value`.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    prune: bool = True
    """Leave out the arcs that cannot lie on a timely route."""

    def _stored(self, scenario: Scenario) -> dict[str, Any]:
        """Return the options as JSON values.

        Results store them, and a resumed study compares them.
        """
        return self.model_dump(mode="json")


class Controller(ABC):
    """The base class of controllers, which decide in each slot how many packets take each arc.

    A subclass must define `decide`. It finds the network in `self.model` and its settings in
    `self.options`. The model leaves out what a real controller could not know: the traffic's rates
    and the failures to come. Each trial gets a new instance.
    """

    options_type: ClassVar[type[Options]] = Options
    """The subclass of `Options` that holds this controller's settings."""
    honours: ClassVar[tuple[str, ...]] = ()
    """Which of the scenario keys `copies` and `resend` the controller supports. A scenario that
    uses an unsupported key is refused."""
    _visits_every_arc: ClassVar[bool] = True
    """Whether the controller keeps arrays by arc. If so, it refuses models above `MAX_ENTRIES`."""

    def __init__(self, model: Model, options: Options | None = None) -> None:
        require_honoured(type(self), type(self).__name__, model)
        self.model = without_secrets(model)
        self.options = options or self.options_type()

    @abstractmethod
    def decide(self, observation: Observation) -> Floats:
        """Return this slot's flow: the packets to send over each arc of `self.model`.

        The flow must not be negative, nor exceed the observed queues or capacities. `Decision`
        helps to build one that complies.
        """

    def counters(self) -> dict[str, int]:
        """Return running totals to store with the results, such as a count of fallbacks."""
        return {}

    def virtual_network(self) -> tuple[Floats, Floats] | None:
        """Return the virtual flow by arc and the virtual capacity by resource, or None.

        Only a controller with a virtual network, such as MC-ResRCNC, overrides this. It must go on
        updating the two arrays in place.
        """
        return None

    def snapshot(self) -> Arrays:
        """Return what the controller has learnt, as arrays by name, for `restore` to resume from.

        The caller copies the arrays. Keep the names stable, so that old snapshots still load.
        """
        return {}

    def restore(self, snapshot: Arrays) -> None:  # noqa: B027
        """Resume from the arrays that `snapshot` returned. This is called on a new controller."""

    def rehearse(self) -> None:  # noqa: B027
        """Run the rarely used code once, so that it is compiled before a live slot needs it.

        The instance is discarded afterwards, so this method may spoil its state.
        """


class CompiledController(Controller):
    """A controller that decides most slots in a Numba kernel, without a return to Python.

    The kernel `step(state, queues, arrivals, deliveries, flow)` writes the decision into `flow` and
    returns True. NaN in `deliveries` means that they were not reported. If the kernel needs Python,
    for example to call HiGHS, it returns False, and `finish_slot` completes the slot.
    """

    step: ClassVar[Any]
    state: Any
    stored_as: ClassVar[dict[str, str]] = {}
    """For each field of `state` that has been renamed since a release: its name in snapshots."""

    def __init__(self, model: Model, options: Options | None = None) -> None:
        super().__init__(model, options)
        self.capacity = model.resources.capacity.copy()
        self.runs = all_runs(model)
        """For each block of `RUN` consecutive arcs: whether it may have flow. If `step` maintains
        these flags, the simulator skips the other blocks."""
        self._step: Typed | None = None

    def decide(self, observation: Observation) -> Floats:
        self.learn_capacity(observation.capacity)
        self.learn_landings(observation.landed)
        self.expect_packets_anywhere(1)
        queues, arrivals = (
            np.require(values, float, ["C", "A", "W", "E"])
            for values in (observation.queues, observation.arrivals)
        )
        unreported = np.full(len(self.model.commodity_names), np.nan)
        reported = observation.deliveries
        deliveries = unreported if reported is None else np.array(reported, dtype=float)
        by_queue = queues.shape == arrivals.shape == (len(self.model.queues),)
        if not by_queue or deliveries.shape != unreported.shape:
            raise ValueError("The observation comes from another model than the controller's.")
        flow = np.zeros(len(self.model.arcs))
        self._step = self._step or Typed(self.chosen_step())
        if not self._step(self.chosen_state(), queues, arrivals, deliveries, flow):
            self.finish_slot(queues, arrivals, flow)
        return flow

    def chosen_step(self) -> Any:
        """Return the kernel to use for this model. It is `step`, unless a subclass has several."""
        return type(self).step

    def chosen_state(self) -> Any:
        """Return the state to pass to the kernel from `chosen_step`."""
        return self.state

    def learn_landings(self, landed: Floats | None) -> None:
        """Be given `Observation.landed`, which `step` does not get. This may replace `state`."""

    def expect_packets_anywhere(self, slots: int) -> None:
        """Be told that, for the next `slots`, any queue may hold packets that were not sent there.

        This matters only to a controller that tracks its packets instead of reading every queue.
        """

    def learn_capacity(self, capacity: Floats) -> None:
        """Store the known capacity by resource, and call `adapt` if it has changed."""
        if not np.array_equal(capacity, self.capacity):
            self.capacity[:] = capacity
            self.adapt()

    def learnt(self) -> Arrays:
        """Return the live arrays that `snapshot` reads and `restore` overwrites.

        By default these are the arrays in `state`.
        """
        return arrays_in(self.state, self.stored_as)

    def snapshot(self) -> Arrays:
        return self.learnt() | {"known_capacity": self.capacity}

    def restore(self, snapshot: Arrays) -> None:
        capacity = self.capacity.copy()
        copy_into({"known_capacity": capacity}, snapshot)
        self.learn_capacity(capacity)
        copy_into(self.learnt(), snapshot)

    @abstractmethod
    def adapt(self) -> None:
        """Respond to a change in `self.capacity`."""

    def finish_slot(self, queues: Floats, arrivals: Floats, flow: Floats) -> None:
        """Complete the slot that `step` left unfinished. This may replace `self.state`."""
        raise NotImplementedError(f"{type(self).__name__}.step left a slot unfinished.")


def require_honoured(kind: type[Controller], name: str, model: Model) -> None:
    """Raise an error if a model uses a key that this controller lacks, or is too large for it."""
    keys = (key for key in ("copies", "resend") if key not in kind.honours)
    model.refuse_keys(f"Controller {name}", *keys, advice="Use replan, or leave the key out.")
    if kind._visits_every_arc and model.arcs.entries > MAX_ENTRIES:
        raise InputError(
            f"Controller {name} takes at most {MAX_ENTRIES:,} arcs, queues and places in flight, "
            f"and this model has {model.arcs.entries:,}. {SMALLER} Or use replan, which takes more."
        )


def without_secrets(model: Model) -> Model:
    """Return a copy of a model without what a real controller could not know.

    The copy has no traffic rates, no future failures and no detection delay.
    """
    commodities = tuple(
        replace(each, arrivals=tuple(Arrival(a.source, 0.0, a.lifetime) for a in each.arrivals))
        for each in model.scenario.commodities
    )
    scenario = replace(
        model.scenario,
        commodities=commodities,
        outages=(),
        random_failures=(),
        detection_delay=0,
        _written=None,
    )
    streams = replace(model.streams, rate=np.zeros(len(model.streams)))
    shown = model.resources, model.vertices, model.arcs.edges, streams, model.members
    resources, vertices, edges, streams, members = deepcopy(shown)
    queues, arcs = Queues(vertices), Arcs(vertices, edges)
    return Model(scenario, model.pruned, resources, vertices, queues, arcs, streams, members)
