"""Account for each phase's packets: their delays, the capacity they used, and their losses."""

from dataclasses import dataclass, fields

import numpy as np

from resrcnc.arrays import Flags, Floats, Integers, ratio, sum_by
from resrcnc.model.network import Model
from resrcnc.model.phases import Phase, list_phases
from resrcnc.simulation.record import Ledger, Record, split_ledgers

RANDOM_LOSS, FADE = "random_loss", "fade"
_SMALLEST_LOSS = 1e-6
"""A loss of fewer packets than this is rounding error in fluid flows, and is not listed."""


@dataclass(frozen=True)
class Loss:
    """Source packets of one commodity that were lost at one place, for one cause."""

    cause: str
    """One of `expired`; `lost_in_node` or `lost_on_link`, for a failure; and `random_loss` or
    `fade`, for a link's `loss` without or with bursts."""
    place: str
    """The name of a node, or a link as `tail>head`."""
    commodity: str
    packets: float


@dataclass(frozen=True, eq=False)
class PhaseAccount:
    """What happened in one phase, as means per trial. All packets are source packets."""

    phase: Phase
    delays: Floats
    """A histogram of the delivered packets by the slots that they took. Axes: commodity, slots. A
    packet counts in the phase in which it takes its last hop."""
    slack: Floats
    """A histogram of the delivered packets by the lifetime that they had left. Axes: commodity,
    slots."""
    delay_is_exact: Flags
    """By commodity: whether `delays` is exact. If its streams differ in lifetime, their packets
    share queues and cannot be told apart. Delays are then counted from the longest lifetime, which
    overstates them."""
    used: Floats
    """By resource: the mean use, in Gbps on a link and in CPUs on a processor."""
    capacity: Floats
    """By resource: the capacity in this phase, in the units of `used`."""
    arrived: Floats
    """By commodity: the packets that arrived."""
    delivered: Floats
    """By commodity: the packets that were delivered on time."""
    losses: tuple[Loss, ...]
    """The losses, with the largest first."""

    @property
    def utilisation(self) -> Floats:
        return ratio(self.used, self.capacity, np.nan)


class AccountFold:
    """Adds up the ledgers of trials, one trial at a time."""

    def __init__(self, model: Model) -> None:
        self._model, self._trials = model, 0
        self._sums: dict[str, Floats] = {}

    def add(self, record: Record) -> None:
        """Add one trial."""
        self._trials += 1
        for name in (field.name for field in fields(Ledger)):
            if getattr(record.ledgers[0], name) is not None:
                stacked = np.stack([getattr(ledger, name) for ledger in record.ledgers])
                self._sums[name] = self._sums.get(name, 0) + stacked

    def accounts(self) -> tuple[PhaseAccount, ...]:
        """Return each phase's account, as means over the trials added so far."""
        steps = {k: np.diff(v, axis=0, prepend=0) / self._trials for k, v in self._sums.items()}
        pairs = zip(list_phases(self._model), split_ledgers(steps), strict=True)
        return tuple(_account(self._model, phase, ledger) for phase, ledger in pairs)


def _account(model: Model, phase: Phase, ledger: Ledger) -> PhaseAccount:
    edges, resources, scenario = model.arcs.edges, model.resources, model.scenario
    unit = np.where(resources.is_link, scenario.packets_per_gbps, 1.0)
    is_used = ledger.carried != 0
    arc = np.flatnonzero(
        is_used if ledger.duplicates is None else is_used | (ledger.duplicates != 0)
    )
    edge = edges.of_arc(arc)
    used = sum_by(edges.resource[edge], ledger.carried[arc] * edges.usage[edge], len(resources))
    lifetimes = [{each.lifetime for each in one.arrivals} for one in scenario.commodities]
    longest = np.array([max(each) for each in lifetimes])
    last = model.vertices.is_destination[edges.head[edge]]
    arc, edge = arc[last], edge[last]
    commodity, spare = edges.commodity[edge], edges.lifetime_of(arc) - edges.delay[edge]
    through = ledger.carried[arc] - (0.0 if ledger.corrupted is None else ledger.corrupted[arc])
    packets = through * model.vertices.worth[edges.tail[edge]]
    packets = packets if ledger.duplicates is None else packets - ledger.duplicates[arc]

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
        losses=list_losses(model, ledger),
    )


def list_losses(model: Model, ledger: Ledger) -> tuple[Loss, ...]:
    """List a ledger's losses by cause, place and commodity, with the largest first."""
    nodes, links = model.node_names, _resource_names(model)
    for_good = _corrupted(model, ledger, retried=False)
    copied = model.is_copied  # A copied packet is lost only when its last copy is.
    for_good[copied] = np.minimum(for_good, ledger.lost_on_link)[copied]
    fades = model.resources.loss_burst > 0
    causes = (
        ("expired", nodes, ledger.expired),
        ("lost_in_node", nodes, ledger.lost_in_node),
        ("lost_on_link", links, ledger.lost_on_link - for_good),
        (RANDOM_LOSS, links, for_good * ~fades),
        (FADE, links, for_good * fades),
    )
    # Subtracting large sums can leave more rounding error than `_SMALLEST_LOSS`.
    least = _SMALLEST_LOSS + 1e-12 * for_good.max(initial=0.0)
    losses = [
        Loss(cause, places[place], model.commodity_names[owner], float(packets[owner, place]))
        for cause, places, packets in causes
        for owner, place in np.argwhere(packets > least)
    ]
    return tuple(sorted(losses, key=lambda loss: -loss.packets))


def list_retries(model: Model, ledger: Ledger) -> dict[str, float]:
    """Return, by link, the source packets that it lost and handed back to be sent again.

    A packet that is lost several times counts each time.
    """
    packets = _corrupted(model, ledger, retried=True).sum(axis=0).tolist()
    return {name: each for name, each in zip(_resource_names(model), packets, strict=True) if each}


def list_repeats(model: Model, ledger: Ledger) -> dict[str, dict[str, float]]:
    """Return the packets by commodity under the keys `duplicates` and `resent`.

    The first key is present only if the scenario uses `copies`, and the second only with `resend`.
    """
    commodities, found = model.scenario.commodities, {}
    if ledger.duplicates is not None:
        packets = sum_by(model.arcs.commodity, ledger.duplicates, len(commodities)).tolist()
        pairs = zip(commodities, packets, strict=True)
        found["duplicates"] = {each.name: max(n, 0.0) for each, n in pairs if each.copies != 1}
    if ledger.resent is not None:
        pairs = zip(commodities, ledger.resent.tolist(), strict=True)
        found["resent"] = {each.name: n for each, n in pairs if each.resend}
    return found


def _corrupted(model: Model, ledger: Ledger, *, retried: bool) -> Floats:
    """Return the source packets that links' `loss` destroyed. Axes: commodity, resource.

    `retried` selects those that were handed back for a retry, or those that were not.
    """
    edges, packets = model.arcs.edges, np.zeros_like(ledger.lost_on_link)
    if ledger.corrupted is not None:
        edge = edges.of_arc(arc := np.flatnonzero(ledger.corrupted))
        lost = ledger.corrupted[arc] * ((arc >= edges.first_retried[edge]) == retried)
        place = edges.commodity[edge], edges.resource[edge]
        np.add.at(packets, place, lost * model.vertices.worth[edges.tail[edge]])
    return packets


def _resource_names(model: Model) -> tuple[str, ...]:
    nodes, ends = model.node_names, zip(model.resources.tail, model.resources.head, strict=True)
    return tuple(nodes[a] if a == b else f"{nodes[a]}>{nodes[b]}" for a, b in ends)
