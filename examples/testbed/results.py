"""The measured and the predicted on-time shares, side by side."""

from typing import Any

from resrcnc.arrays import Floats

from .agent import Measurement
from .experiment import Experiment

SIDES = ("testbed", "simulator")


def compare(experiment: Experiment, measured: Measurement, predicted: Floats) -> dict[str, Any]:
    """Return the comparison as a JSON document. A share is None where no packet was due."""
    offered, periods = experiment.offered(), []
    for name, due in experiment.periods.items():
        counts = [packets[due].sum(axis=0) for packets in (offered, measured.on_time, predicted)]
        by_name = zip(experiment.model.commodity_names, *counts, strict=True)
        periods.append(
            {
                "name": name,
                "start": due.start,
                "end": due.stop,
                "commodities": {commodity: _shares(*own) for commodity, *own in by_name},
                "all": _shares(*(each.sum() for each in counts)),
            }
        )
    totals = ("datagrams", "dropped", "late", "overslept", "false_alarms")
    return {
        "scenario": experiment.scenario.name,
        "victim": experiment.victim,
        "kill": experiment.kill,
        "load": experiment.load,
        "detection_delay": measured.detection_delay,
        "periods": periods,
        "totals": {key: measured.totals[key] for key in totals},
    }


def as_markdown(document: dict[str, Any]) -> str:
    periods, totals = document["periods"], document["totals"]
    rows = [["on time", *(text for each in periods for text in (each["name"], "predicted"))]]
    for name in periods[0]["commodities"]:
        rows.append([name, *_cells([each["commodities"][name] for each in periods])])
    rows.append(["all", *_cells([each["all"] for each in periods])])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])])
    lines = [
        f"| {' | '.join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])} |"
        for name, *cells in rows
    ]
    spans = ", ".join(f"{each['name']} {each['start']} to {each['end'] - 1}" for each in periods)
    return "\n".join(
        [
            f"{document['scenario']} under {document['controller']}, in slots of "
            f"{document['slot_seconds'] * 1000:g} ms.",
            f"{document['victim']} was killed at slot {document['kill']} and found dead at slot "
            f"{document['kill'] + document['detection_delay']}. "
            f"The load after the kill is {document['load']:g}.",
            f"Periods, by deadline: {spans}.",
            "",
            *lines,
            "",
            f"Datagrams sent: {totals['datagrams']:,}. Packets dropped: {totals['dropped']:,}; "
            f"delivered late: {totals['late']:,}.",
            f"Slots that a node missed by waking up late: {totals['overslept']:,}.",
            f"Slots in which a node suspected a living neighbour: {totals['false_alarms']:,}.",
        ]
    )


def _shares(offered: float, *on_time: float) -> dict[str, Any]:
    shares = (float(packets / offered) if offered else None for packets in on_time)
    return {"packets": int(offered), **dict(zip(SIDES, shares, strict=True))}


def _cells(by_period: list[dict[str, Any]]) -> list[str]:
    shares = (each[side] for each in by_period for side in SIDES)
    return ["-" if share is None else f"{share:.1%}" for share in shares]
