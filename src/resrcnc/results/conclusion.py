"""The verdict in plain words, for the end of a printed run and the top of its page."""

from collections.abc import Iterator, Sequence

from resrcnc.formats.text.notes import listed
from resrcnc.formats.text.units import slots_text
from resrcnc.present.blocks import Text
from resrcnc.present.cells import Tone
from resrcnc.present.numbers import percent, share
from resrcnc.results.attribution import CONTROLLER, DETECTION, NETWORK
from resrcnc.results.phase_text import describe_state
from resrcnc.results.run import Run
from resrcnc.results.verdict import (
    FAILS,
    HOLDS,
    NOT_MEASURED,
    RELIABILITY,
    RESILIENCE,
    ROUNDING,
    SEEMS_TO_FAIL,
    SEEMS_TO_HOLD,
    SURVIVAL,
    TOLERATED_SHARE,
    WHOLE_RUN,
    Check,
    worst_status,
)

TONES: dict[str, Tone] = {
    FAILS: "bad",
    SEEMS_TO_FAIL: "warning",
    SEEMS_TO_HOLD: "warning",
    HOLDS: "good",
    NOT_MEASURED: "plain",
}
_PREDICATES = {
    FAILS: "do not hold",
    SEEMS_TO_FAIL: "seem not to hold",
    SEEMS_TO_HOLD: "seem to hold",
    HOLDS: "hold",
    NOT_MEASURED: "could not be measured",
}
_REQUIREMENTS = (
    ((RELIABILITY, WHOLE_RUN), "Reliability", "Every commodity met its reliability target"),
    ((RESILIENCE,), "Recovery", "Every commodity recovered in time"),
    ((SURVIVAL,), "Survival time", "No gap was longer than its survival time"),
)
"""For each requirement: the kinds of check that test it, its name, and what it means to meet it."""
_CAUSES = {
    NETWORK: "The network is at fault: no controller could have met every target.",
    CONTROLLER: "The network had room, so a better controller may meet the targets.",
    DETECTION: "The network had room, but the controller had not yet been told of a failure.",
}


def tone_of(run: Run) -> Tone:
    """Return the colour of a run's verdict. It is green only if every check was judged."""
    if run.verdict.status == HOLDS and _is_partly_judged(run):
        return "warning"
    return TONES[run.verdict.status]


def conclusion(run: Run) -> Text:
    """Return one run's verdict as a heading, with a line on each requirement."""
    heading = f"{_claim(run.verdict.status, [run])} under {run.configuration.label}"
    return Text("\n".join(_reasons(run)), tone_of(run), heading)


def overall_conclusion(runs: Sequence[Run]) -> Text:
    """Return a heading that says in which of several runs the requirements hold."""
    order = (NOT_MEASURED, FAILS, SEEMS_TO_FAIL, SEEMS_TO_HOLD, HOLDS)
    status = max((run.verdict.status for run in runs), key=order.index)
    best = [run for run in runs if run.verdict.status == status]
    claim, is_met = _claim(status, best), status in (HOLDS, SEEMS_TO_HOLD)
    tone: Tone = "warning" if "warning" in map(tone_of, best) else TONES[status]
    if len(best) == len(runs):
        return Text("", tone, f"{claim} in {'all' if is_met else 'any of the'} {len(runs):,} runs")
    if is_met:
        names = listed([run.configuration.label for run in best], 3)
        return Text("", tone, f"{claim} in {len(best):,} of {len(runs):,} runs: {names}")
    return Text("", "bad", f"None of the {len(runs):,} runs was seen to meet the requirements")


def _is_partly_judged(run: Run) -> bool:
    return any(check.met is None for check in run.verdict.checks)


def _claim(status: str, runs: Sequence[Run]) -> str:
    if status in (HOLDS, SEEMS_TO_HOLD) and any(map(_is_partly_judged, runs)):
        return f"The requirements that could be measured {_PREDICATES[status]}"
    return f"The requirements {_PREDICATES[status]}"


def _reasons(run: Run) -> Iterator[str]:
    if run.verdict.status == NOT_MEASURED:
        yield "The run is too short to judge, or has no traffic."
        return
    for kinds, name, success in _REQUIREMENTS:
        checks = [check for check in run.verdict.checks if check.requirement in kinds]
        if not checks:
            continue
        status = worst_status(checks)
        if status == NOT_MEASURED:
            yield f"{name} was not judged: the phases are too short, or have no traffic."
        elif status in (HOLDS, SEEMS_TO_HOLD):
            yield _success(success, checks, status)
        else:
            worst = min((c for c in checks if c.status == status), key=lambda c: c.margin)
            yield " ".join(_failure(run, worst))
    if shed := max(phase.total_shedding.shed or 0 for phase in run.phases):
        yield f"Traffic that was turned away, up to {percent(shed)} in a phase, is not counted."


def _success(sentence: str, checks: Sequence[Check], status: str) -> str:
    if any(check.met is None for check in checks):
        sentence += " where that could be measured"
    if any(check.margin < -ROUNDING for check in checks):
        sentence += f" (to within {TOLERATED_SHARE:.0%} of the misses that it allows)"
    if status == HOLDS:
        return f"{sentence}."
    if any(check.status == SEEMS_TO_HOLD and check.required == 1 for check in checks):
        return f"{sentence}, but no run can prove a target of 100%."
    return f"{sentence}, but it takes more trials to be sure."


def _failure(run: Run, check: Check) -> Iterator[str]:
    yield _shortfall(run, check)
    if check.status == SEEMS_TO_FAIL:
        yield "That shortfall could be chance: run more trials."
    is_reliability = check.requirement in (RELIABILITY, WHOLE_RUN)
    if is_reliability and run.attribution and run.attribution.cause in _CAUSES:
        yield _CAUSES[run.attribution.cause]


def _shortfall(run: Run, check: Check) -> str:
    state, value = describe_state(run.phases[check.phase].plan, listed), check.measured.value or 0
    when = f"With {state}" if state else "With nothing down"
    if check.requirement == SURVIVAL:
        slot = run.configuration.scenario.slot
        gap, limit = (slots_text(int(each), slot) for each in (value, check.required))
        return (
            f"{when}, {check.commodity} gets no packet on time for {gap}, and survives only "
            f"{limit}."
        )
    got, needed = share(value, ".1%"), f"{100 * check.required:.12g}%"
    if check.requirement == RESILIENCE:
        return f"{when}, {check.commodity} recovers in time in {got} of trials, and needs {needed}."
    if check.requirement == WHOLE_RUN:
        when = "Over the run"
    return f"{when}, {check.commodity} gets {got} of its packets on time, and needs {needed}."
