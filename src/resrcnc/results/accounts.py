"""What became of each phase's packets: how long they took, what they used, where they were lost."""

from dataclasses import dataclass, fields

import numpy as np

from resrcnc.arrays import Flags, Floats, Integers, ratio, sum_by
from resrcnc.model.network import Model
from resrcnc.model.phases import Phase, list_phases
from resrcnc.simulation.record import Ledger, Record

_SMALLEST_LOSS = 1e-6
"""Fewer packets than this are the rounding of fluid flows."""


@dataclass(frozen=True)
class Loss:
    cause: str
    """`expired`, `lost_in_node` or `lost_on_link`."""
    place: str
    commodity: str
    packets: float


@dataclass(frozen=True, eq=False)
class PhaseAccount:
    """Means per trial. Packets are source packets, whatever the scaling since."""

    phase: Phase
    delays: Floats
    """Packets by the slots they took. Axes: commodity, slots. A packet counts on its last hop."""
    slack: Floats
    """The same packets by the lifetime they had to spare. Axes likewise."""
    delay_is_exact: Flags
    """By commodity. Packets born with different lifetimes share queues, and their delays are
    then counted from the longest, which overstates them."""
    used: Floats
    """By resource: Gbps on a link, CPUs on a processor."""
    capacity: Floats
    arrived: Floats
    """By commodity."""
    delivered: Floats
    losses: tuple[Loss, ...]
    """The largest first."""

    @property
    def utilisation(self) -> Floats:
        return ratio(self.used, self.capacity, np.nan)


class AccountFold:
    """Sums the ledgers of trials."""

    def __init__(self, model: Model) -> None:
        self._model, self._trials = model, 0
        self._sums: dict[str, Floats] = {}

    def add(self, record: Record) -> None:
        """Take in one trial."""
        self._trials += 1
        for name in (field.name for field in fields(Ledger)):
            if getattr(record.ledgers[0], name) is not None:
                stacked = np.stack([getattr(ledger, name) for ledger in record.ledgers])
                self._sums[name] = self._sums.get(name, 0) + stacked

    def accounts(self) -> tuple[PhaseAccount, ...]:
        """By phase, as means over the trials."""
        steps = [np.diff(each, axis=0, prepend=0) / self._trials for each in self._sums.values()]
        return tuple(
            _account(self._model, phase, Ledger(*row))
            for phase, *row in zip(list_phases(self._model), *steps, strict=True)
        )


def _account(model: Model, phase: Phase, ledger: Ledger) -> PhaseAccount:
    arcs, resources, scenario = model.arcs, model.resources, model.scenario
    unit = np.where(resources.is_link, scenario.packets_per_gbps, 1.0)
    used = sum_by(arcs.resource, ledger.carried * arcs.usage, len(resources))
    lifetimes = [{each.lifetime for each in one.arrivals} for one in scenario.commodities]
    longest = np.array([max(each) for each in lifetimes])
    last = model.queues.is_destination[arcs.target]
    commodity, spare = arcs.commodity[last], model.queues.lifetime[arcs.target[last]]
    through = ledger.carried - (0.0 if ledger.corrupted is None else ledger.corrupted)
    packets = (through * model.queues.worth[arcs.queue])[last]

    def histogram(slots: Integers) -> Floats:
        counts = np.zeros((len(longest), longest.max() + 1))
        np.add.at(counts, (commodity, slots), packets)
        return counts

    return PhaseAccount(
        phase=phase,
        delays=histogram(longest[commodity] - spare),
        slack=histogram(spare),
        delay_is_exact=np.array([len(each) == 1 for each in lifetimes]),
        used=used / (phase.end - phase.start) / unit,
        capacity=phase.capacity / unit,
        arrived=sum_by(model.streams.commodity, ledger.arrived, len(longest)),
        delivered=ledger.delivered,
        losses=_losses(model, ledger),
    )


def _losses(model: Model, ledger: Ledger) -> tuple[Loss, ...]:
    nodes, ends = model.node_names, zip(model.resources.tail, model.resources.head, strict=True)
    links = tuple(nodes[a] if a == b else f"{nodes[a]}>{nodes[b]}" for a, b in ends)
    losses = []
    for cause, places in (("expired", nodes), ("lost_in_node", nodes), ("lost_on_link", links)):
        packets = getattr(ledger, cause)
        losses += [
            Loss(cause, places[place], model.commodity_names[owner], float(packets[owner, place]))
            for owner, place in np.argwhere(packets > _SMALLEST_LOSS)
        ]
    return tuple(sorted(losses, key=lambda loss: -loss.packets))
