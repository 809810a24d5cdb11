"""A phase's load and failures, in words."""

from collections.abc import Callable

from resrcnc.formats.text.notes import listed
from resrcnc.model.damage import Damage
from resrcnc.planning.plan import PhasePlan


def describe_phase(index: int, plan: PhasePlan) -> str:
    """Return a title such as 'Phase 2: a down, load 1'. `index` counts from 0."""
    state = describe_state(plan, listed) or "all up"
    return f"Phase {index + 1}: {state}, load {describe_load(plan)}"


def describe_load(phase: PhasePlan, style: str = ".4g") -> str:
    """Return a phase's load, with 'auto' where admission control sheds part of it."""
    load = format(phase.load, style)
    if not phase.admitted:
        return load
    return "auto" if phase.load == 1 else f"{load}, auto"


def describe_state(phase: PhasePlan, join: Callable[[list[str]], str] = ", ".join) -> str:
    """Return a text such as 'a, b - c down, d at 50%', or an empty one if everything works."""
    down = _names(Damage(phase.down_nodes, phase.down_links))
    weak = [f"{name} at {_left(each)}" for each in phase.degraded for name in _names(each)]
    return ", ".join(filter(None, (f"{join(down)} down" if down else "", join(weak))))


def list_down(phase: PhasePlan) -> list[str]:
    """Return the names of the nodes and links that are down, and then of the degraded ones."""
    weak = [f"{name} (at {_left(each)})" for each in phase.degraded for name in _names(each)]
    return _names(Damage(phase.down_nodes, phase.down_links)) + weak


def _names(damage: Damage) -> list[str]:
    return [*damage.nodes, *(f"{a} - {b}" for a, b in damage.links)]


def _left(damage: Damage) -> str:
    return f"{damage.remaining * 100:.3g}%"
