"""A slow rolling-horizon controller, against which to measure others at high targets.

Usage: resrcnc run SCENARIO --controller benchmarks/horizon.py:Horizon

In each slot it solves one linear program over the coming slots, and carries out only the first. It
does not know the future. Instead it divides each source's future arrivals into *tiers*, at
quantiles of the arrivals seen so far, and weights each tier by the chance that it arrives. It
delivers all that it can, whatever the target, so it is a yardstick and not meant for real use.

For each slot of the horizon, the program has a row for each queue and each resource. Its columns
are the flows on the arcs, the packets that wait, and the tiers, in that order.
"""

from collections import deque

import highspy
import numpy as np
import scipy.sparse as sp

import resrcnc

CHANCES = np.array([0.98, 0.85, 0.5, 0.15, 0.02])
"""By tier: the chance that it arrives."""
BEYOND = 4
"""The horizon is this many slots longer than the longest lifetime."""
VALUE = 30
"""The value of delivering a packet, as a multiple of the mean cost of an arc."""
MEMORY = 2000
"""Slots of arrivals from which the quantiles are taken."""


class Horizon(resrcnc.Controller):
    def __init__(self, model, options=None):
        super().__init__(model, options)
        self.seen = deque(maxlen=MEMORY)
        self.sources = np.zeros(0, int)
        self.lp = None
        self.owed = np.zeros(len(model.commodity_names))
        # Packets in flight. Axes: slots until they land, queue.
        self.coming = np.zeros((model.arcs.delay.max() + 1, len(model.queues)))

    def decide(self, observation):
        self.seen.append(observation.arrivals.copy())
        sources = np.union1d(self.sources, np.flatnonzero(observation.arrivals))
        stale = (
            self.lp is None
            or len(sources) > len(self.sources)
            or (observation.capacity != self.capacity).any()
        )
        if stale:
            self.sources = sources
            self.build(observation)
        if stale or observation.slot < 50 or observation.slot % 50 == 0:
            self.forecast()
        wanted = self.solve(observation)
        decision = resrcnc.Decision(self.model, observation)
        for arc in np.flatnonzero(wanted > 1e-9):
            decision.send(arc, wanted[arc])
        self.count(observation, decision.flow)
        return decision.flow

    def build(self, observation):
        """Set up the program for the sources seen so far and the known capacity."""
        arcs, queues = self.model.arcs, self.model.queues
        self.rows = np.unique(np.r_[arcs.queue, self.sources])
        waits = self.rows[np.isin(self.rows - 1, self.rows)]
        tiers = np.repeat(self.sources, len(CHANCES))
        self.depth = queues.lifetime[self.rows].max() + BEYOND
        self.first_tier = len(arcs) + len(waits)
        self.width = self.first_tier + len(tiers)
        self.commodity = np.tile(queues.commodity[np.r_[arcs.queue, waits, tiers]], self.depth)
        self.capacity = observation.capacity.copy()
        self.set_objective(observation)

        matrix = self.constraints(waits, tiers)
        height, size = matrix.shape
        limit = np.tile(np.r_[np.zeros(len(self.rows)), self.capacity], self.depth)
        self.height = height // self.depth
        self.lp = highspy.Highs()
        self.lp.setOptionValue("output_flag", False)
        self.lp.addRows(height, np.full(height, -np.inf), limit, 0, [], [], [])
        entries = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        self.lp.addCols(size, np.zeros(size), np.zeros(size), np.full(size, np.inf), *entries)

    def constraints(self, waits, tiers):
        """In each slot, no more leaves a queue than enters it, and no resource is overfilled."""
        model, arcs = self.model, self.model.arcs
        use = sp.csr_matrix(
            (arcs.usage, (arcs.resource, np.arange(len(arcs)))), (len(model.resources), len(arcs))
        )

        def at(queue, weight=1.0):
            entries = np.ones(len(queue)) * weight, (queue, np.arange(len(queue)))
            return sp.csr_matrix(entries, (len(model.queues), len(queue)))[self.rows]

        def landing(delay):
            moved = at(arcs.target, arcs.scaling * (arcs.delay == delay))
            block = [[moved, at(waits - 1, delay == 1), 0 * at(tiers)], [0 * use, None, None]]
            return sp.kron(sp.eye(self.depth, k=-delay), sp.bmat(block))

        leaving = sp.bmat([[at(arcs.queue), at(waits), -at(tiers)], [use, None, None]])
        matrix = sp.kron(sp.eye(self.depth), leaving) - sum(map(landing, {1, *arcs.delay}))
        matrix = matrix.tocsc()
        matrix.eliminate_zeros()
        return matrix

    def set_objective(self, observation):
        """Set each column's `cost`, and its `worth` in delivered packets. Axes: slot, column."""
        arcs, queues = self.model.arcs, self.model.queues
        self.cost, self.worth = np.zeros((2, self.depth, self.width))
        self.cost[:, : len(arcs)] = arcs.cost / arcs.cost.mean()
        self.cost[:, len(arcs) : self.first_tier] = 1e-3
        self.worth[:, : len(arcs)] = queues.worth[arcs.queue] * queues.is_destination[arcs.target]
        self.worth[:, self.first_tier :] = np.tile(CHANCES - 1, len(self.sources))
        # Packets still under way at the horizon count as delivered by their cheapest route.
        routes = resrcnc.Decision(self.model, observation)
        ahead = np.array([routes.route_cost(arc) for arc in range(len(arcs))]) / arcs.cost.mean()
        crossing = np.arange(self.depth)[:, None] + arcs.delay >= self.depth
        slot, arc = np.nonzero(crossing & np.isfinite(ahead))
        self.cost[slot, arc], self.worth[slot, arc] = ahead[arc], queues.worth[arcs.queue[arc]]

    def forecast(self):
        """Size the tiers, and value each commodity by how far it is behind its target."""
        edges = np.quantile(np.array(self.seen)[:, self.sources], 1 - CHANCES, axis=0).T
        sizes = np.tile(np.diff(edges, prepend=0).ravel(), (self.depth, 1))
        sizes[0] = 0
        starts = np.arange(self.depth)[:, None] * self.width
        tiers = (starts + np.arange(self.first_tier, self.width)).ravel()
        self.lp.changeColsBounds(len(tiers), tiers, np.zeros(len(tiers)), sizes.ravel())
        mean = np.bincount(self.model.queues.commodity, np.mean(self.seen, axis=0)) + 1e-9
        value = VALUE * np.clip(1 + self.owed / (30 * mean), 0.5, 4)
        cost = self.cost.ravel() - value[self.commodity] * self.worth.ravel()
        self.lp.changeColsCost(len(cost), np.arange(len(cost)), cost)

    def solve(self, observation):
        """Return the first slot's flow by arc, given the packets queued and in flight."""
        self.coming = np.roll(self.coming, -1, axis=0)
        self.coming[0], self.coming[-1] = observation.queues, 0
        supply = self.coming[:-1, self.rows]
        starts = np.arange(len(supply))[:, None] * self.height
        rows = (starts + np.arange(len(self.rows))).ravel()
        self.lp.changeRowsBounds(len(rows), rows, np.full(len(rows), -np.inf), supply.ravel())
        self.lp.run()
        return np.array(self.lp.getSolution().col_value[: len(self.model.arcs)])

    def count(self, observation, flow):
        arcs, queues = self.model.arcs, self.model.queues
        np.add.at(self.coming, (arcs.delay, arcs.target), flow * arcs.scaling)
        done = flow * queues.worth[arcs.queue] * queues.is_destination[arcs.target]
        self.owed += self.model.reliability * np.bincount(queues.commodity, observation.arrivals)
        self.owed -= np.bincount(arcs.commodity, done, len(self.owed))
