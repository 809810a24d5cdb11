"""Run an experiment by the wall clock: pass on reports and ratios, and kill the victim."""

import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from multiprocessing.connection import wait
from threading import Timer

from resrcnc import ResrcncError
from resrcnc.arrays import Floats

from .experiment import Experiment
from .forwarding import Splits
from .messages import Report
from .processes import RunningNode, start_nodes, start_service
from .steering import Steering
from .wire import Clock

LEAD_SECONDS = 0.2
"""The time between telling the nodes the clock and the start of the first slot."""
OVERTIME_SECONDS = 30
"""How long the agent waits for reports after the last slot has ended."""


@dataclass(frozen=True)
class Measurement:
    on_time: Floats
    """The packets delivered on time. Axes: deadline, commodity."""
    detection_delay: int
    """Slots from the kill until all of the victim's neighbours suspected it."""
    totals: Counter[str]
    """`Report.totals` summed over all nodes, and `false_alarms`: the number of reports that
    suspected a node that was still alive."""


def measure(
    experiment: Experiment,
    controller: str,
    *,
    slot_seconds: float,
    interval: int,
    say: Callable[[str], None] = print,
) -> Measurement:
    slots, victim = experiment.scenario.slots, experiment.model.node_numbers[experiment.victim]
    with ExitStack() as stack:
        say("Starting the service and the nodes.")
        steering = Steering(experiment, start_service(stack, experiment, controller), interval)
        nodes, first = start_nodes(stack, experiment), steering.first_splits()
        length, begins = round(slot_seconds * 1e9), time.monotonic_ns() + round(LEAD_SECONDS * 1e9)
        clock = Clock(begins - experiment.start * length, length)
        for node in nodes:
            node.channel.send(clock)
        _install(nodes, first)
        # Kill a quarter of a slot early. By then the victim has finished its work for the
        # previous slot, as it has in the simulator.
        killer = Timer(clock.seconds_until(experiment.kill - 0.25), nodes[victim].process.kill)
        stack.callback(killer.cancel)
        killer.start()
        say(
            f"{len(nodes)} nodes run for {(slots - experiment.start) * slot_seconds:.3g} s. "
            f"{experiment.victim} will be killed at slot {experiment.kill}."
        )
        on_time, noticed = experiment.by_deadline(), None
        latest: dict[int, Report] = {}
        own: Counter[str] = Counter()
        for reports in _listen(nodes, victim, clock.start_of(slots) + OVERTIME_SECONDS * 10**9):
            for number, report in reports:
                latest[number] = report
                steering.take(number, report)
                dead = {victim} if report.slot >= experiment.kill else set()
                own["false_alarms"] += bool(report.suspects - dead)
                for (commodity, deadline), packets in report.on_time.items():
                    on_time[deadline, commodity] += packets
            _install(nodes, steering.new_splits())
            is_down = experiment.victim in steering.down["nodes"]
            if noticed is None and is_down and steering.told >= experiment.kill:
                noticed = max(report.slot for report in latest.values())
                say(f"Slot {noticed}: the failure has been detected, and the ratios avoid it.")
            if steering.told >= slots - 1 and noticed is not None:
                totals = sum((report.totals for report in latest.values()), own)
                return Measurement(on_time, noticed - experiment.kill, totals)
    raise ResrcncError("The nodes have stopped reporting. Try a longer --slot.")


def _listen(nodes: list[RunningNode], victim: int, end: int) -> Iterator[list[tuple[int, Report]]]:
    """Yield batches of newly arrived reports, each with its node's number, until the time `end`.

    The victim's channel closes when its process dies. The steering is not told of that, because a
    machine that loses power would close nothing.
    """
    open_channels = {number: node.channel for number, node in enumerate(nodes)}
    while time.monotonic_ns() < end:
        reports, readable = [], wait(list(open_channels.values()), timeout=1)
        for number, channel in list(open_channels.items()):
            try:
                while channel in readable and channel.poll():
                    reports.append((number, channel.recv()))
            except (EOFError, OSError):
                if number != victim:
                    raise ResrcncError(
                        "The process of a node other than the victim has ended."
                    ) from None
                del open_channels[number]
        yield reports


def _install(nodes: list[RunningNode], splits: Mapping[int, Splits]) -> None:
    for number, own in splits.items():
        with suppress(ConnectionError):
            nodes[number].channel.send(own)
