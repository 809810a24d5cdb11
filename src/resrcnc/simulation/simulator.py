"""The simulator: it owns the queues, and checks every decision before carrying it out."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from resrcnc.arrays import Floats, Integers, sum_by
from resrcnc.compiling import bind
from resrcnc.control.interface import CompiledController, Controller, Observation
from resrcnc.errors import InadmissibleFlowError
from resrcnc.model.network import Model
from resrcnc.model.phases import list_phases
from resrcnc.simulation import physics
from resrcnc.simulation.deadlines import DeadlineCounter
from resrcnc.simulation.engine import Engine
from resrcnc.simulation.failures import Conditions
from resrcnc.simulation.in_flight import list_batches, lose_batches
from resrcnc.simulation.losses import Fades, of_trial
from resrcnc.simulation.members import absorb, by_sender, lose_pending, undecided
from resrcnc.simulation.probes import Watch
from resrcnc.simulation.record import Ledger, Record, Recorder, time_grid
from resrcnc.simulation.shedding import Admission
from resrcnc.simulation.state import ARRIVED, DELIVERED, SimulationState
from resrcnc.simulation.traffic import Traffic

BLOCK_VALUES = 65_536
"""Traffic is drawn, and results are added up, in blocks of about this many slots times streams."""


class Simulator:
    """One trial. Call `observe` and `apply` in turn, or hand a controller to `run`."""

    def __init__(
        self, model: Model, *, seed: int = 0, trial: int = 0, watches: Sequence[Watch] = ()
    ) -> None:
        self.model = model
        self._fades = Fades(model, seed, trial)
        width = max(len(model.streams), len(self._fades.resources), 4)
        self._block = max(BLOCK_VALUES // width, 256)
        self._phases = list_phases(model)
        self._engine = engine = Engine(model, self._block, len(self._phases), watches)
        losses = of_trial(engine.extras.losses, self._fades, self._block, seed, trial)
        engine.extras = engine.extras._replace(losses=losses)
        self._source = model.vertices.node[engine.state.stream_vertex]
        """By stream: the node at which it enters."""
        self._traffic = Traffic(model, seed, trial)
        self._admission = Admission(model, seed, trial)
        self._conditions = Conditions(model, seed, trial)
        grid = time_grid(model)
        self._recorder = Recorder(model, grid, len(watches))
        self._deadlines = DeadlineCounter(model, grid, self._state)
        self._ledgers: list[Ledger] = []
        self._block_end = 0
        self._folded = 0
        self._decider: tuple[Controller, Callable[..., int]] | None = None
        """The compiled controller that decided the last slot inside the compiled loop, and that
        loop."""
        self._admitted = False
        commodities, nodes = len(model.commodity_names), len(model.node_names)
        self._node_down = np.zeros(nodes, dtype=bool)
        self._offered = np.zeros_like(self._state.traffic)
        self._shed: Floats | None = None
        self._arrived = np.zeros(len(model.streams))
        self._delivered = np.zeros(commodities)
        self._lost = np.zeros((commodities, 2 * nodes + len(model.resources)))
        """Packets lost outside the kernels, with the same axes as `Elimination.missed`."""

    @property
    def _state(self) -> SimulationState:
        return self._engine.state

    @property
    def slot(self) -> int:
        """The slot that is to be decided next."""
        return int(self._state.counters.slot)

    @property
    def finished(self) -> bool:
        return self.slot >= self.model.scenario.slots

    def observe(self) -> Observation:
        """Let this slot's packets arrive, and return a copy of what a controller may see."""
        self._begin_slot()
        state, members = self._state, self.model.members
        arrivals = np.zeros(len(state.arrivals))
        for queues in (state.stream_queue, members.queue):
            arrivals[queues] = state.arrivals[queues]
        capacity, deliveries = state.capacity.copy(), state.deliveries.copy()
        landed = state.landed.view()
        landed.flags.writeable = False
        return Observation(self.slot, state.backlog.copy(), arrivals, capacity, deliveries, landed)

    def apply(self, flow: ArrayLike) -> None:
        """Send the given number of packets over each arc, and end the slot.

        An inadmissible decision raises `InadmissibleFlowError` and leaves the slot open.
        """
        self._begin_slot()
        self._engine.apply(flow, self.slot)
        self._decider = None
        self._end_slot()

    def run(
        self,
        controller: Controller,
        until: int | None = None,
        progress: Callable[[int], None] | None = None,
    ) -> None:
        """Let a controller decide the slots before `until`, which is by default the run's end.

        `progress` is told the number of slots done, every so often.
        """
        if not _have_same_arcs(controller.model, self.model):
            raise ValueError("The controller was made for another model, not the simulator's.")
        slots = self.model.scenario.slots
        until = slots if until is None else min(until, slots)
        if virtual := controller.virtual_network():
            self._engine.show_virtual(*virtual)
        compiled = type(controller).decide is CompiledController.decide
        run_until = None
        while self.slot < until:
            self._open_block()
            end = min(self._block_end, until)
            if self._admitted:  # The compiled loop cannot take over a slot that has begun.
                self.apply(controller.decide(self.observe()))
            elif compiled and isinstance(controller, CompiledController):
                run_until = run_until or self._bind(controller)
                run_until(end)
            else:
                for _ in range(min(end - self.slot, 100)):
                    self.apply(controller.decide(self.observe()))
            if progress:
                progress(self.slot)

    def ledger(self) -> Ledger:
        """Account for every packet of the slots that have ended."""
        self._fold()
        model, state, extras = self.model, self._state, self._engine.extras
        vertices, edges = model.vertices, model.arcs.edges
        nodes, commodities = len(model.node_names), len(self._delivered)
        lost = np.zeros_like(self._lost)
        np.add.at(lost, (vertices.commodity, vertices.node), state.expired * vertices.worth)
        edge = edges.of_arc(arc := np.flatnonzero(extras.losses.corrupted))
        for_good = extras.losses.corrupted[arc] * (arc < edges.first_retried[edge])
        gone = (extras.lost + sum_by(edge, for_good, len(edges))) * vertices.worth[edges.tail]
        np.add.at(lost, (edges.commodity, 2 * nodes + edges.resource), gone)
        vertex = vertices.of_queue(held := np.flatnonzero(state.backlog))
        waiting = state.backlog[held]
        if self._admitted:  # The slot has not ended, so its arrivals are not counted yet.
            waiting = waiting - state.arrivals[held]
        flying = list_batches(model, state.in_flight)
        queued = (
            sum_by(vertices.commodity[vertex], waiting * vertices.worth[vertex], commodities)
            + sum_by(edges.commodity[flying.edge], flying.source_packets, commodities)
            + sum_by(vertices.commodity, state.unfinished * vertices.worth, commodities)
        )
        if model.has_copies:
            lost[model.is_copied] = extras.elimination.missed[model.is_copied]
        expired, lost_in_node, lost_on_link = np.hsplit(lost + self._lost, [nodes, 2 * nodes])
        resent = extras.resending.resent
        return Ledger(
            arrived=self._arrived.copy(),
            delivered=self._delivered.copy(),
            expired=expired,
            lost_in_node=lost_in_node,
            lost_on_link=lost_on_link,
            queued=queued * ~model.is_copied + undecided(model, state, extras, self._admitted),
            carried=state.carried.copy(),
            corrupted=extras.losses.corrupted.copy() if model.has_loss else None,
            duplicates=extras.elimination.duplicates.copy() if model.has_copies else None,
            resent=by_sender(model, extras, resent) if len(resent) else None,
        )

    def record(self) -> Record:
        """Return the results of a finished trial."""
        if not self.finished:
            raise RuntimeError(f"The trial is only at slot {self.slot}.")
        return self._recorder.finish(self._ledgers, self._deadlines.finish())

    def _bind(self, controller: CompiledController) -> Callable[[int], None]:
        """Return a function that lets the controller decide up to a given slot of the open block.

        Working out the Numba types of the state takes as long as hundreds of slots, so the loop is
        kept for as long as the same controller decides.
        """
        engine, step, runs = self._engine, controller.chosen_step(), controller.runs
        controller.learn_landings(engine.state.landed)
        state, own, flow = engine.state, controller.chosen_state(), np.zeros(len(self.model.arcs))
        if self._decider is None or self._decider[0] is not controller:
            called_with = (own, state.backlog, state.arrivals, state.deliveries, flow)
            rest = (own, state, engine.needed_extras, flow, runs, 0)
            self._decider = controller, bind(physics.run_slots, step, called_with, *rest)
            controller.expect_packets_anywhere(int(np.diff(self.model.vertices.start).max()))
        run_slots = self._decider[1]

        def run_until(end: int) -> None:
            controller.learn_capacity(state.capacity)
            while self.slot < end:
                own = controller.chosen_state()
                arguments = (own, engine.state, engine.needed_extras, flow, runs)
                verdict = run_slots(step, *arguments, end)
                self._admitted = True
                if verdict == physics.NEEDS_HELP:
                    controller.finish_slot(state.backlog, state.arrivals, flow)
                if verdict != physics.ADMISSIBLE:
                    engine.carry_out(flow, runs, self.slot)
                self._end_slot()

        return run_until

    def _begin_slot(self) -> None:
        if not self._admitted:
            self._open_block()
            self._engine.admit()
            self._admitted = True

    def _end_slot(self) -> None:
        self._admitted = False
        if self.slot == self._block_end:
            self._deadlines.close(self._offered)
            if self._engine.extras.elimination.streams["overdrawn"].any():
                cause = "a packet was sent in more than one group of copies"
                raise InadmissibleFlowError(f"Before slot {self.slot}: {cause}.")
        if self.slot == self._phases[len(self._ledgers)].end:
            self._ledgers.append(self.ledger())

    def _open_block(self) -> None:
        """Once the last block is used up, bring in any outage and draw the next block's traffic."""
        if self.slot < self._block_end:
            return
        if self.finished:
            raise RuntimeError(f"The trial ended after {self.slot} slots.")
        self._fold()
        state, phase = self._state, self._phases[len(self._ledgers)]
        conditions, extras = self._conditions, self._engine.extras
        if conditions.advance(self.slot):
            self._node_down = conditions.down_nodes()
            state.capacity[:] = conditions.capacity(known=True)
            extras.working[:] = conditions.capacity(known=False)
            state.counters.undetected = bool((extras.working < state.capacity).any())
            self._lose_what_failed()
        self._block_end = min(self.slot + self._block, phase.end, conditions.next_change)
        state.counters.block_start = self.slot
        self._deadlines.open(self._block_end - self.slot)
        drawn = self._traffic.draw(self._block_end - self.slot, phase.load)
        self._offered, self._shed = self._admission.split(drawn, phase)
        source_up = ~self._node_down[self._source]
        state.traffic[: len(self._offered)] = self._offered * source_up
        extras.losses.faded[: len(drawn)] = self._fades.draw(len(drawn))
        state.history[: len(self._offered)] = extras.probes.readings[: len(self._offered)] = 0.0

    def _lose_what_failed(self) -> None:
        model, state, nodes = self.model, self._state, len(self._node_down)
        vertices, edges, extras = model.vertices, model.arcs.edges, self._engine.extras
        extras.resending.delay[:] = self._conditions.detection_delays()
        vertex, left, packets = lose_pending(model, state, extras, self._node_down)
        self._miss(vertex, left, packets, nodes + vertices.node[vertex])
        queue = np.flatnonzero(state.backlog)
        queue = queue[self._node_down[vertices.node[vertices.of_queue(queue)]]]
        vertex, left = vertices.of_queue(queue), vertices.lifetime_of(queue) - 1
        packets, state.backlog[queue] = state.backlog[queue] * vertices.worth[vertex], 0.0
        self._miss(vertex, left, packets, nodes + vertices.node[vertex])
        held, vertex = state.unfinished * self._node_down[vertices.node], np.arange(len(vertices))
        self._miss(vertex, 0 * vertex, held * vertices.worth, nodes + vertices.node)
        state.unfinished[:] -= held
        lost = lose_batches(model, state.in_flight, extras.working == 0, self._node_down)
        resource, vertex = edges.resource[lost.edge], edges.tail[lost.edge]
        on_link = model.resources.is_link[resource] & ~lost.is_retry
        place = np.where(on_link, 2 * nodes + resource, nodes + model.resources.tail[resource])
        self._miss(vertex, lost.deadline - self.slot, lost.source_packets, place)

    def _miss(self, vertex: Integers, left: Integers, packets: Floats, place: Integers) -> None:
        """Record source packets as destroyed, with deadlines `left` slots after this one."""
        packets = absorb(self._state, self._engine.extras, vertex, left, packets, place)
        some = packets > 0
        commodity = self.model.vertices.commodity[vertex[some]]
        np.add.at(self._state.missed, (left[some], commodity), packets[some])
        np.add.at(self._lost, (commodity, place[some]), packets[some])

    def _fold(self) -> None:
        """Move the slots that have ended from the block's buffers into the totals."""
        if self._folded == self.slot:
            return
        state, streams = self._state, self.model.streams
        rows = slice(
            self._folded - state.counters.block_start, self.slot - state.counters.block_start
        )
        history, offered = state.history[rows], self._offered[rows]
        first_streams = np.flatnonzero(np.diff(streams.commodity, prepend=-1))
        history[:, ARRIVED] = np.add.reduceat(offered, first_streams, axis=1)
        shed = None if self._shed is None else np.add.reduceat(self._shed[rows], first_streams, 1)
        self._recorder.add(self._folded, history, self._engine.extras.probes.readings[rows], shed)
        arrived, source = offered.sum(axis=0), self._source
        self._arrived += arrived
        self._delivered += history[:, DELIVERED].sum(axis=0)
        place = streams.commodity, len(self._node_down) + source
        np.add.at(self._lost, place, arrived * self._node_down[source])
        self._folded = self.slot


def _have_same_arcs(one: Model, other: Model) -> bool:
    def outline(model: Model) -> tuple[Integers, ...]:
        edges = model.arcs.edges
        return model.vertices.start, edges.tail, edges.lowest, edges.count

    return all(map(np.array_equal, outline(one), outline(other)))
