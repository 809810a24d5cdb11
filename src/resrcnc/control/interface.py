"""What a controller sees, and what it must do."""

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
    """All that a controller knows in one slot."""

    slot: int
    queues: Floats
    """Packets by queue, this slot's arrivals included."""
    arrivals: Floats
    """This slot's new packets, by queue."""
    capacity: Floats
    """By resource: the capacity as far as it is known. Zero means down."""
    deliveries: Floats | None = None
    """By commodity: the source packets delivered on time in the last slot. None if not reported."""


class Options(BaseModel):
    """A controller's settings. Add fields in a subclass; users set them as `name:key=value`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    prune: bool = True
    """Leave out the arcs that cannot lie on a timely route."""

    def _stored(self, scenario: Scenario) -> dict[str, Any]:
        """The JSON values that results keep, and by which a study knows its own trials."""
        return self.model_dump(mode="json")


class Controller(ABC):
    """Decides in each slot how many packets take each arc of `self.model`."""

    options_type: ClassVar[type[Options]] = Options
    honours: ClassVar[tuple[str, ...]] = ()
    """Which of the keys `copies` and `resend` it can serve. It refuses the others."""
    _visits_every_arc: ClassVar[bool] = True
    """If so, it refuses a model of more than `MAX_ENTRIES`."""

    def __init__(self, model: Model, options: Options | None = None) -> None:
        require_honoured(type(self), type(self).__name__, model)
        self.model = without_secrets(model)
        self.options = options or self.options_type()

    @abstractmethod
    def decide(self, observation: Observation) -> Floats:
        """Return packets by arc, within the observed queues and capacities."""

    def counters(self) -> dict[str, int]:
        """Running totals that are kept with the results, such as solver fallbacks."""
        return {}

    def virtual_network(self) -> tuple[Floats, Floats] | None:
        """The virtual flow by arc and virtual capacity by resource, as arrays updated in place."""
        return None

    def snapshot(self) -> Arrays:
        """What the controller has learnt, by names that later releases will know. It is copied."""
        return {}

    def restore(self, snapshot: Arrays) -> None:  # noqa: B027
        """Go on from a `snapshot`. This is called on a fresh controller."""

    def rehearse(self) -> None:  # noqa: B027
        """Take the rare paths once, so that they are compiled. The controller is then discarded."""


class CompiledController(Controller):
    """A controller whose usual slot is a kernel, so that the simulator need not leave machine code.

    `step(state, queues, arrivals, deliveries, flow)` writes the decision into `flow` and returns
    True. NaN in `deliveries` means not reported. Where `step` needs Python, for HiGHS say, it
    returns False and `finish_slot` completes that slot.
    """

    step: ClassVar[Any]
    state: Any
    stored_as: ClassVar[dict[str, str]] = {}
    """The name in snapshots of each field of `state` that has been renamed since a release."""

    def __init__(self, model: Model, options: Options | None = None) -> None:
        super().__init__(model, options)
        self.capacity = model.resources.capacity.copy()
        self.runs = all_runs(model)
        """By run of arcs: whether it may have flow. A `step` that keeps it up spares a scan."""
        self._step: Typed | None = None

    def decide(self, observation: Observation) -> Floats:
        self.learn_capacity(observation.capacity)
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
        if not self._step(self.state, queues, arrivals, deliveries, flow):
            self.finish_slot(queues, arrivals, flow)
        return flow

    def chosen_step(self) -> Any:
        """The kernel for this model: `step`, unless a subclass has others."""
        return type(self).step

    def expect_packets_anywhere(self, slots: int) -> None:
        """For so many slots, the queues may hold packets that this controller did not send."""

    def learn_capacity(self, capacity: Floats) -> None:
        """Take in the known capacity by resource, and `adapt` if it has changed."""
        if not np.array_equal(capacity, self.capacity):
            self.capacity[:] = capacity
            self.adapt()

    def learnt(self) -> Arrays:
        """The arrays that a snapshot is read from and written into: by default, all of `state`."""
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
    """Refuse a model with a key that this kind of controller cannot serve, or too large for it."""
    keys = (key for key in ("copies", "resend") if key not in kind.honours)
    model.refuse_keys(f"Controller {name}", *keys, advice="Use replan, or leave the key out.")
    if kind._visits_every_arc and model.arcs.entries > MAX_ENTRIES:
        raise InputError(
            f"Controller {name} takes at most {MAX_ENTRIES:,} arcs, queues and places in flight, "
            f"and this model has {model.arcs.entries:,}. {SMALLER} Or use replan, which takes more."
        )


def without_secrets(model: Model) -> Model:
    """Copy a model, less what no real controller knows.

    That is the traffic, the failures to come, and how late they will be noticed.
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
