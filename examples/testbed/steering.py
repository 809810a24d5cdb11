"""Report arrivals and suspected failures to the service, and get split ratios back."""

from collections import Counter, defaultdict
from typing import Any

from resrcnc import ResrcncError
from resrcnc.service.client import Client, ServiceError

from .experiment import Experiment
from .forwarding import DROP, WAIT, Queue, Splits
from .heartbeats import given_up
from .messages import Report

HISTORY_INTERVAL = 50
"""The slots that each report covers, for the traffic before the experiment starts."""


class Steering:
    """Reports to the service every `interval` slots, and at once when a suspicion changes."""

    def __init__(self, experiment: Experiment, client: Client, interval: int) -> None:
        self._experiment, self._client, self._interval = experiment, client, interval
        self._model, self._neighbours = experiment.model, experiment.neighbours
        self._commodities = {name: at for at, name in enumerate(self._model.commodity_names)}
        self._latest = dict.fromkeys(self._neighbours, experiment.start - 1)
        """By node: the slot of its last report."""
        self._suspects: dict[int, frozenset[int]] = {}
        self._arrivals: dict[int, Counter[tuple[int, Queue]]] = defaultdict(Counter)
        """The arrivals not yet reported to the service, by slot and then by node and queue."""
        self.told = -1
        """The last slot that has been reported to the service."""
        self.down: dict[str, Any] = {"nodes": [], "links": []}
        """The nodes and links that were reported as down in the last report."""

    def first_splits(self) -> dict[int, Splits]:
        """Report the traffic before the start, and return each node's first split ratios.

        The service then begins as if the network had been running for a long time.
        """
        queues, experiment = self._model.queues, self._experiment
        for first in range(0, experiment.start, HISTORY_INTERVAL):
            end = min(first + HISTORY_INTERVAL, experiment.start)
            totals = experiment.traffic[first:end].sum(axis=0)
            for at, packets in zip(self._model.streams.queue, totals, strict=True):
                queue = int(queues.commodity[at]), 0, int(queues.lifetime[at])
                self._arrivals[first][int(queues.node[at]), queue] += int(packets)
            self._report(end - 1, self.down)
        return self._by_node(self._client.ratios())

    def take(self, node: int, report: Report) -> None:
        self._latest[node], self._suspects[node] = report.slot, report.suspects
        for queue, count in report.arrivals.items():
            self._arrivals[report.slot][node, queue] += count

    def new_splits(self) -> dict[int, Splits]:
        """Send a report if one is due, and return each node's new ratios; otherwise return {}.

        A slot can be reported once every node has finished it, apart from the nodes that all their
        neighbours suspect.
        """
        dead = given_up(self._suspects, self._neighbours)
        slot = min((last for node, last in self._latest.items() if node not in dead), default=-1)
        down = self._name_failures(dead)
        if slot < self.told + (self._interval if down == self.down else 1):
            return {}
        return self._by_node(self._report(slot, down))

    def _report(self, slot: int, down: dict[str, Any]) -> dict[str, Any]:
        try:
            answer = self._client.report(slot, self._arrivals_until(slot), down, slot - self.told)
        except (OSError, ServiceError) as error:
            raise ResrcncError(f"The service gave no ratios for slot {slot}: {error}") from None
        self.told, self.down = slot, down
        return answer

    def _name_failures(self, dead: set[int]) -> dict[str, Any]:
        """Return the report's `down`. If only some neighbours suspect a node, blame their links."""
        names = self._model.node_names
        pairs = {(min(a, b), max(a, b)) for a, others in self._suspects.items() for b in others}
        return {
            "nodes": [names[node] for node in sorted(dead)],
            "links": [[names[a], names[b]] for a, b in sorted(pairs) if not {a, b} & dead],
        }

    def _arrivals_until(self, last: int) -> list[dict[str, Any]]:
        total: Counter[tuple[int, Queue]] = Counter()
        for slot in [slot for slot in self._arrivals if slot <= last]:
            total += self._arrivals.pop(slot)
        return [
            {
                "commodity": self._model.commodity_names[commodity],
                "node": self._model.node_names[node],
                "lifetime": lifetime,
                "packets": packets,
            }
            for (node, (commodity, _, lifetime)), packets in total.items()
        ]

    def _by_node(self, answer: dict[str, Any]) -> dict[int, Splits]:
        numbers = self._model.node_numbers
        splits: dict[int, dict[Queue, dict[int, float]]] = {node: {} for node in self._neighbours}
        for rule in answer["ratios"]:
            shares = Counter({WAIT: rule["wait"], DROP: rule["drop"]})
            for hop in rule["next"]:
                shares[numbers[hop["to"]]] += hop["share"]
            queue = self._commodities[rule["commodity"]], rule["stage"], rule["lifetime"]
            splits[numbers[rule["node"]]][queue] = dict((+shares).most_common())
        return dict(splits)
