"""Find the best policy from each source, for the pricing step of column generation.

This runs the search of `routing.labels` a few layered graphs at a time, so that a controller can
spread it over slots. It reads the labels directly and builds no array by queue, which keeps the
time and memory of planning nearly the same at any lifetime.
"""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Floats, Indices, Integers
from resrcnc.compiling import inlined, kernel
from resrcnc.model.network import Model
from resrcnc.routing.graphs import Graphs, list_graphs, searching_only
from resrcnc.routing.labels import (
    FIRST_LABEL,
    GIVEN_UP,
    NO_ROOM,
    Labels,
    Losses,
    label_at,
    new_labels,
    set_labels,
)
from resrcnc.routing.moves import by_move
from resrcnc.solvers.work import STEP_WORK, Steps

LABEL_WORK = 200
"""The work of setting one label."""
_END = -1


class PolicySearch:
    """Finds policies for the packets that arrive in the queues `sources`."""

    def __init__(self, model: Model, sources: Integers) -> None:
        vertices, members = model.vertices, model.members
        # A stream's other members are duplicates of its first, and no source lies in them.
        is_first = np.append(members.group + members.copy == 0, True)
        self._graphs = searching_only(list_graphs(model), is_first[vertices.member])
        vertex = vertices.of_queue(sources)
        self.commodity: Integers = vertices.commodity[vertex]
        """By source: its commodity."""
        lifetime = vertices.lifetime_of(sources)
        self._sources = _Sources(vertex, lifetime, np.zeros(len(sources), dtype=np.uint32))
        self._labels = new_labels(self._graphs, FIRST_LABEL + 2 * len(vertices))
        self._walk = _new_walk(self._labels, 0)

    @property
    def missed(self) -> Floats:
        """By source: the chance of a miss under the last search's policy; 1 if it is given up."""
        return self._labels.missed[self._sources.label]

    def search(self, weight: Floats, miss_cost: Floats) -> Steps[Floats]:
        """Return, by source, the least expected sum of the weights and the cost of a miss.

        weight: by edge; infinite where the edge is closed.
        miss_cost: by commodity. If it is infinite, the policy takes no chance of a miss.
        """
        graphs, losses = self._graphs, Losses(True, miss_cost, np.zeros(0), np.zeros(0))
        weight, first, count = by_move(graphs, weight, 0.0), 0, FIRST_LABEL
        while first < len(graphs.destination):
            before = count
            first, count = _take_step(
                graphs, weight, losses, self._labels, self._sources, first, count
            )
            if count == NO_ROOM:
                room = len(self._labels.move)
                yield LABEL_WORK * (room - before)
                self._labels, first, count = new_labels(graphs, 2 * room), 0, FIRST_LABEL
            else:
                yield LABEL_WORK * (count - before)
        label = self._sources.label
        return np.where(label == GIVEN_UP, miss_cost[self.commodity], self._labels.to_go[label])

    def follow(self, sources: Integers) -> tuple[Integers, Indices, Integers, Floats]:
        """List the edges that the last search's policy may send a packet of each source over.

        The first array says where each source's entries start. The other three are by entry: the
        edge, the lifetime at which the packet takes it, and the chance that it does. A packet with
        a longer lifetime waits first.
        """
        graphs, labels, starts = self._graphs, self._labels, np.zeros(len(sources) + 1, np.int64)
        if len(self._walk.reached) != len(labels.move):
            self._walk = _new_walk(labels, 16 * len(self.commodity))
        while not _follow(graphs, labels, self._sources.label[sources], self._walk, starts):
            self._walk = _new_walk(labels, 4 * len(self._walk.label))
        label, chance = self._walk.label[: starts[-1]], self._walk.chance[: starts[-1]]
        return starts, graphs.edge[labels.move[label]], labels.lifetime[label], chance


class _Sources(NamedTuple):
    """Where packets arrive, and the label that the last search gave them. Axis: source."""

    vertex: Integers
    lifetime: Integers
    label: Indices


@kernel
def _take_step(
    graphs: Graphs,
    weight: Floats,
    losses: Losses,
    labels: Labels,
    sources: _Sources,
    first: int,
    count: int,
) -> tuple[int, int]:
    """Label whole graphs, from `first` on, until a step's work is done. `count` labels are set.

    Returns the next graph and the new count, which is NO_ROOM if the labels ran out.
    """
    enough = count + STEP_WORK // LABEL_WORK
    for graph in range(first, len(graphs.destination)):
        if graphs.is_searched[graph]:
            if count >= enough:
                return graph, count
            count = set_labels(graphs, weight, losses, labels, graph, count)
            if count == NO_ROOM:
                return graph, count
    for source in range(len(sources.label)):
        sources.label[source] = label_at(labels, sources.vertex[source], sources.lifetime[source])
    return len(graphs.destination), count


class _Walk(NamedTuple):
    """Scratch arrays for following a packet through the labels that it may reach.

    Labels wait in a linked list for each lifetime. Taking the lists from the longest lifetime down
    means that all the ways into a label have been added up before it is left.
    """

    reached: Floats
    """By label: the chance that the packet gets there."""
    after: Integers
    """By label: the next label in its list."""
    first: Integers
    """By lifetime: the head of its list."""
    label: Indices
    """By entry of the result: the label."""
    chance: Floats
    """By entry of the result: the chance that the packet follows that label."""


def _new_walk(labels: Labels, entries: int) -> _Walk:
    room = len(labels.move) if entries else 0
    lists = np.zeros(room, dtype=np.int64), np.full(len(labels.first_visit), _END)
    return _Walk(np.zeros(room), *lists, np.zeros(entries, dtype=np.uint32), np.zeros(entries))


@kernel
def _follow(graphs: Graphs, labels: Labels, firsts: Indices, walk: _Walk, starts: Integers) -> bool:
    """List the labels that can follow each of `firsts`. Return False if `walk` is too small."""
    count = 0
    for index, first in enumerate(firsts):
        _reach(labels, walk, first, 1.0)
        for lifetime in range(max(labels.lifetime[first], 0), 0, -1):
            label, walk.first[lifetime] = walk.first[lifetime], _END
            while label != _END:
                if count == len(walk.label):
                    return False
                chance, success = walk.reached[label], graphs.success[labels.move[label]]
                walk.label[count], walk.chance[count], walk.reached[label] = label, chance, 0.0
                _reach(labels, walk, labels.onward[label], chance * success)
                _reach(labels, walk, labels.retry[label], chance * (1 - success))
                label, count = walk.after[label], count + 1
        starts[index + 1] = count
    return True


@inlined
def _reach(labels: Labels, walk: _Walk, label: int, chance: float) -> None:
    """Add to the chance of reaching a label, and put the label in its list the first time."""
    if chance > 0 and label >= FIRST_LABEL:
        if walk.reached[label] == 0:
            lifetime = labels.lifetime[label]
            walk.after[label], walk.first[lifetime] = walk.first[lifetime], label
        walk.reached[label] += chance
