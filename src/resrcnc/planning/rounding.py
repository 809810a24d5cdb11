"""Whether rounding delays and lifetimes to whole slots changes a plan."""

from collections.abc import Sequence
from math import isclose, isqrt

from resrcnc.errors import InputError, SolverError
from resrcnc.formats.text.units import time_text
from resrcnc.model.build import MAX_PARTS, build_model
from resrcnc.model.graph import MAX_ENTRIES
from resrcnc.model.network import Model
from resrcnc.model.phases import list_phases
from resrcnc.planning.programs.route_program import reaches
from resrcnc.planning.programs.solver import StaticSolver
from resrcnc.scenario.objects import unrounded

MAX_ARCS = 50_000
"""The check with shorter slots uses a model of at most about this many arcs or queues."""
SAME = 1e-3
"""Answers that differ by less than this share count as the same."""


def rounding_warning(model: Model, answers: Sequence[tuple[float, float | None]]) -> str | None:
    """Plan again with shorter slots, and return a warning about the first answer that differs.

    `answers` holds each phase's largest load and least cost. The result is None if none differs, or
    if the second plan cannot be made.
    """
    entries = model.arcs.entries + len(model.vertices)
    max_parts = min(MAX_ARCS // len(model.queues), MAX_ARCS // max(len(model.arcs), 1), MAX_PARTS)
    finer = unrounded(model.scenario, min(max_parts, isqrt(MAX_ENTRIES // 2 // entries)))
    if finer is None:
        return None
    try:
        change = _first_change(model, build_model(finer.scenario, require_routes=False), answers)
    except (InputError, SolverError):
        return None
    slot = time_text(model.scenario.slot)
    return change and f"Rounding to slots of {slot} changes {change}. {finer.advice()}"


def _first_change(
    model: Model, finer: Model, answers: Sequence[tuple[float, float | None]]
) -> str | None:
    solver, phases = StaticSolver(finer), list_phases(model)
    for number, (phase, (load, cost)) in enumerate(zip(phases, answers, strict=True), 1):
        state = solver.state(phase.capacity * finer.resource_unit / model.resource_unit)
        where = f" of phase {number}" if len(phases) > 1 else ""
        if not isclose(state.max_load, load, rel_tol=SAME):
            return f"the largest load{where} from {state.max_load:.5g} to {load:.5g}"
        if cost is not None and phase.margin is None and reaches(state.max_load, phase.load):
            true_cost = solver.least_cost(state, phase.load)
            if true_cost is not None and not isclose(true_cost, cost, rel_tol=SAME):
                return f"the least cost{where} from {true_cost:.5g} to {cost:.5g}"
    return None
