"""Choose the failures to examine: single ones, their combinations, or a sample of those."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import combinations
from math import comb
from typing import Any, TypeAlias

import numpy as np

from resrcnc.arguments import whole_number
from resrcnc.errors import InputError, suggest
from resrcnc.model.damage import Damage
from resrcnc.model.network import Model
from resrcnc.model.phases import list_phases
from resrcnc.scenario import Scenario
from resrcnc.scenario.failures import node_pairs

MAX_FAILURES = 50_000
SINGLES = ("nodes", "links")
KINDS = (*SINGLES, "groups", "outages")
Named: TypeAlias = str | Sequence[str]
"""A kind of failure, the name of a node or a risk group, or a link as `"A,B"` or a pair of
names."""


@dataclass(frozen=True)
class Failure:
    """What is down at one time."""

    parts: tuple[str, ...] = ()
    """The name of each thing that has failed."""
    damages: tuple[Damage, ...] = ()
    groups: tuple[str, ...] = ()
    """The risk groups among `parts`."""
    load: float = 1.0
    """The factor on the rates, if this is an outage of the scenario that sets one."""
    detection_delay: int | None = None
    """The detection delay in slots, if this is an outage of the scenario that sets its own."""

    @property
    def name(self) -> str:
        at_load = f" (load x{self.load:g})" if self.load != 1 else ""
        return (", ".join(self.parts) or "nothing") + at_load

    @property
    def nodes(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(n for d in self.damages if not d.remaining for n in d.nodes))

    @property
    def links(self) -> tuple[tuple[str, str], ...]:
        return tuple(dict.fromkeys(k for d in self.damages if not d.remaining for k in d.links))

    def to_json(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "nodes": list(self.nodes),
            "links": list(map(list, self.links)),
            "groups": list(self.groups),
            "degraded": [
                {"nodes": list(d.nodes), "links": list(map(list, d.links)), "remaining": left}
                for d in self.damages
                if (left := d.remaining)
            ],
        }


@dataclass(frozen=True)
class FailureSet:
    failures: tuple[Failure, ...]
    possible: int
    """The number of failures in all. It exceeds the length of `failures` if those are a sample."""

    def describe(self) -> str:
        examined = len(self.failures)
        if self.possible > examined:
            return f"a sample of {examined:,} of {_large(self.possible)} failures"
        return f"{examined:,} {'failure' if examined == 1 else 'failures'}"


def choose_failures(
    model: Model,
    fail: Named | Iterable[Named] = SINGLES,
    depth: int = 1,
    sample: int | None = None,
    seed: int = 0,
) -> FailureSet:
    """Choose each thing in `fail`, and each combination of up to `depth` of those things.

    With `sample`, only that many combinations are drawn at random, or that many single failures if
    `depth` is 1. The scenario's outages are taken phase by phase, and are never combined.
    """
    depth, seed = whole_number("depth", depth, least=1), whole_number("seed", seed, least=0)
    asked = [part for name in ([fail] if isinstance(fail, str) else fail) for part in _split(name)]
    names = [*model.node_names, *(group.name for group in model.scenario.risk_groups)]
    if asked == ["none"] and "none" not in names:
        return FailureSet((), 0)
    outages = _outages(model) if "outages" in asked else []
    found = (each for name in asked if name != "outages" for each in _find(model.scenario, name))
    singles = list(dict.fromkeys(found))
    if not (singles or outages):
        raise InputError("There is nothing to fail. Name some nodes, links, groups or outages.")
    if depth > 1 and not singles:
        raise InputError(
            "A depth above 1 combines failures, but the scenario's outages are never combined. "
            "Name some nodes, links or groups too."
        )
    kept = singles if depth > 1 else []
    sizes = range(2 if kept else 1, min(depth, len(singles)) + 1)
    counts = [comb(len(singles), size) for size in sizes]
    possible = len(outages) + len(kept) + sum(counts)
    if sample is not None:
        sample = whole_number("sample", sample, least=1, most=MAX_FAILURES)
    if sample is not None and sample < sum(counts):
        chosen = _draw(len(singles), sizes, counts, sample, seed)
    elif sample is None and depth > 1 and possible > MAX_FAILURES:
        raise InputError(
            f"Up to {depth:,} of {len(singles):,} failures at once make {_large(possible)} "
            f"combinations, and the most that are examined is {MAX_FAILURES:,}. Draw some at "
            "random with --sample 1000, or name fewer things with --fail."
        )
    else:
        chosen = [each for size in sizes for each in combinations(range(len(singles)), size)]
    joined = (_join([singles[index] for index in each]) for each in chosen)
    return FailureSet((*outages, *kept, *joined), possible)


def find_links(scenario: Scenario, name: Named) -> list[tuple[str, str]]:
    """Return the pairs of linked nodes that `name` can mean.

    There may be several, because a node's own name can hold a comma or a dash.
    """
    if isinstance(name, str):
        cuts = (index for index, letter in enumerate(name) if letter in ",-")
        readings = {frozenset((name[:cut].strip(), name[cut + 1 :].strip())) for cut in cuts}
    else:
        readings = {frozenset(name)} if isinstance(name, Sequence) and len(name) == 2 else set()
    return [pair for pair in node_pairs(scenario.network) if frozenset(pair) in readings]


def link_names(scenario: Scenario) -> list[str]:
    return [f"{one},{other}" for one, other in node_pairs(scenario.network)]


def of_kind(scenario: Scenario, kind: str) -> list[Failure]:
    """List every single failure of a kind: "nodes", "links" or "groups"."""
    if kind == "nodes":
        return [_failure(Damage(nodes=(node.name,))) for node in scenario.network.nodes]
    if kind == "links":
        return [_failure(Damage(links=(pair,))) for pair in node_pairs(scenario.network)]
    if not scenario.risk_groups:
        raise InputError(f"{scenario.name} has no risk_groups. Add some, or leave groups out.")
    return [
        Failure((group.name,), (Damage(group.nodes, group.links),), (group.name,))
        for group in scenario.risk_groups
    ]


def _split(name: Named) -> Sequence[Named]:
    """Split a list of kinds such as "nodes,links". Any other name is left whole."""
    parts = [part.strip() for part in name.split(",")] if isinstance(name, str) else []
    return parts if parts and set(parts) <= set(KINDS) else [name]


def _find(scenario: Scenario, name: Named) -> list[Failure]:
    if isinstance(name, str) and name in KINDS:
        return of_kind(scenario, name)
    named = of_kind(scenario, "nodes") + (
        of_kind(scenario, "groups") if scenario.risk_groups else []
    )
    found = [each for each in named if each.parts == (name,)]
    found = found or [_failure(Damage(links=(pair,))) for pair in find_links(scenario, name)]
    if found:
        return found
    known = [*KINDS, *(each.name for each in named), *link_names(scenario)]
    raise InputError(
        f"Cannot fail {name!r}: it is not a node, link, risk group or kind of failure. "
        + suggest(str(name), known)
    )


def _outages(model: Model) -> list[Failure]:
    found = []
    for phase in list_phases(model):
        down = Damage(phase.down_nodes, phase.down_links)
        damages = (down, *phase.degraded) if down.nodes or down.links else phase.degraded
        if damages or phase.load != 1:
            parts = tuple(part for damage in damages for part in _failure(damage).parts)
            begun = (each for each in model.scenario.outages if each.at == phase.start)
            own = (each.detection_delay for each in begun if each.detection_delay is not None)
            found.append(Failure(parts, damages, (), phase.load, max(own, default=None)))
    if not found:
        raise InputError(f"{model.scenario.name} has no outage within its run.")
    return list(dict.fromkeys(found))


def _failure(damage: Damage) -> Failure:
    left = f" (at {damage.remaining * 100:.3g}%)" if damage.remaining else ""
    names = (*damage.nodes, *(f"{one} - {other}" for one, other in damage.links))
    return Failure(tuple(name + left for name in names), (damage,))


def _join(failures: Sequence[Failure]) -> Failure:
    return Failure(
        tuple(part for each in failures for part in each.parts),
        tuple(damage for each in failures for damage in each.damages),
        tuple(group for each in failures for group in each.groups),
    )


def _draw(
    items: int, sizes: range, counts: list[int], sample: int, seed: int
) -> list[tuple[int, ...]]:
    """Draw `sample` distinct combinations of the items, each as likely as any other."""
    random, total = np.random.default_rng(seed), sum(counts)
    chances = [count / total for count in counts]
    drawn: set[tuple[int, ...]] = set()
    while len(drawn) < sample:
        for size in random.choice(sizes, sample - len(drawn), p=chances).tolist():
            drawn.add(tuple(sorted(random.choice(items, int(size), replace=False).tolist())))
    return sorted(drawn, key=lambda each: (len(each), each))


def _large(count: int) -> str:
    return f"{count:,}" if count < 10**18 else f"{Decimal(count):.2e}"
