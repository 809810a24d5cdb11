"""Read and change one switch, through Open vSwitch's own ovs-ofctl."""

import re
import subprocess
from collections.abc import Collection, Iterable
from dataclasses import dataclass

from resrcnc.errors import ResrcncError
from resrcnc.switches.rules import (
    GENERATION_MASK,
    INGRESS,
    KIND_MASK,
    MARKER,
    OURS_MASK,
    WATCHED_MASK,
    Cookie,
    SwitchRules,
    generation_of_group,
)

READ_SECONDS, WRITE_SECONDS = 2, 30
_PORT = re.compile(r"^ *(\d+)\(.*\n.*config:.*\n.*state:(.*)", re.MULTILINE)
_FLOW = re.compile(r"cookie=(0x[0-9a-f]+),.*?n_bytes=(\d+)")


class SwitchError(ResrcncError):
    """A switch did not answer, or refused a change. No part of a refused change is applied."""


@dataclass(frozen=True)
class Reading:
    """What was read from one switch. A *generation* is one installed set of routes."""

    live_ports: frozenset[int]
    generations: frozenset[int]
    """The generations whose rules the switch holds."""
    entering: frozenset[int]
    """The generations onto whose routes the switch puts arriving traffic."""
    arrived: dict[int, int]
    """The bytes that have arrived so far, by the number of the ingress."""


def read_switch(bridge: str) -> Reading:
    """Read a switch's live ports, generations and byte counters.

    A port counts as live by the test that fast failover uses: its carrier and, if enabled, BFD.
    """
    ports = _PORT.findall(_ofctl(READ_SECONDS, "dump-ports-desc", bridge))
    watched = f"{Cookie(0, INGRESS)}/{OURS_MASK | WATCHED_MASK:#x}"
    found = _FLOW.findall(_ofctl(READ_SECONDS, "dump-flows", bridge, watched))
    flows = [(Cookie.read(int(cookie, 16)), int(count)) for cookie, count in found]
    return Reading(
        live_ports=frozenset(int(port) for port, state in ports if "LIVE" in state),
        generations=frozenset(each.generation for each, _ in flows if each.kind == MARKER),
        entering=frozenset(each.generation for each, _ in flows if each.kind == INGRESS),
        arrived={each.number: count for each, count in flows if each.kind == INGRESS},
    )


def add_routes(bridge: str, rules: SwitchRules) -> None:
    """Install a generation's groups and hop rules. No packet uses them until `switch_over`."""
    _commit(bridge, [*_each("group add_or_mod", rules.groups), *_each("flow add", rules.hops)])


def switch_over(bridge: str, rules: SwitchRules, others: Iterable[int]) -> None:
    """Put arriving traffic on a generation's routes, and take it off the generations `others`."""
    mask = OURS_MASK | GENERATION_MASK | KIND_MASK
    stale = [f"flow delete {Cookie(each, INGRESS)}/{mask:#x}" for each in others]
    _commit(bridge, [*_each("flow add", rules.ingresses), *stale])


def remove_routes(bridge: str, generations: Collection[int]) -> None:
    """Remove the flows and groups of these generations. Other programs' rules are left alone."""
    groups = re.findall(r"group_id=(\d+)", _ofctl(WRITE_SECONDS, "dump-groups", bridge))
    lines = [f"flow delete {Cookie(each)}/{OURS_MASK | GENERATION_MASK:#x}" for each in generations]
    ours = [each for each in groups if generation_of_group(int(each)) in generations]
    _commit(bridge, [*lines, *(f"group delete group_id={each}" for each in ours)])


def _each(verb: str, lines: list[str]) -> list[str]:
    return [f"{verb} {line}" for line in lines if not line.startswith("#")]


def _commit(bridge: str, lines: list[str]) -> None:
    """Apply the changes as one OpenFlow bundle, so that a packet sees all of them or none."""
    if lines:
        _ofctl(WRITE_SECONDS, "bundle", bridge, "-", text="\n".join(lines) + "\n")


def _ofctl(seconds: float, *arguments: str, text: str = "") -> str:
    command = ["ovs-ofctl", "--protocols=OpenFlow15", "--no-names", *arguments]
    try:
        done = subprocess.run(
            command, input=text, capture_output=True, text=True, errors="replace", timeout=seconds
        )
    except subprocess.TimeoutExpired:
        raise SwitchError(f"{arguments[1]} did not answer within {seconds:g} s.") from None
    if done.returncode:
        raise SwitchError(f"{arguments[1]}: {' '.join(done.stderr.split())[:300]}")
    return done.stdout
