"""`init_scenario`: write a scenario for a topology file that runs without further edits."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from resrcnc.errors import InputError
from resrcnc.formats.text import units
from resrcnc.formats.text.document import printable
from resrcnc.formats.text.notes import log_warning, quietly
from resrcnc.formats.topology.reading import read_topology
from resrcnc.scenario import Scenario, load_scenario
from resrcnc.scenario.rewriting import path_from
from resrcnc.starter.defaults import choose_defaults, require_units
from resrcnc.starter.drafting import draft_scenario
from resrcnc.starter.streams import draft_streams
from resrcnc.starter.writing import write_draft


@dataclass(frozen=True)
class Starter:
    """The file that was written, its scenario, and a sentence for each thing that was assumed."""

    path: Path
    scenario: Scenario
    notes: tuple[str, ...]

    def to_json(self) -> dict[str, Any]:
        return {"scenario": str(self.path), "notes": list(self.notes)}


def init_scenario(
    file: str | Path,
    out: str | Path | None = None,
    *,
    capacity: str | None = None,
    capacity_unit: str | None = None,
    delay_unit: str | None = None,
    length_unit: str | None = None,
    demand_unit: str | None = None,
    demands: str | Path | None = None,
    commodities: int | None = None,
    keep_rates: bool = False,
    force: bool = False,
) -> Starter:
    """Write a commented scenario for a topology file, with traffic and an outage.

    out: the file to write, or a folder for it; by default NAME.yaml in the current folder.
    capacity: the rate of links whose speed the file does not give, such as "10 Gbps".
    capacity_unit, delay_unit, length_unit, demand_unit: the units of numbers that have none in
        the file.
    demands: a table, or a REPETITA, SNDlib or tsnkit file, whose demands replace the topology's.
    commodities: the number of destinations; by default, as many as keep a run short.
    keep_rates: leave the demands as they are, even if the network cannot carry them.
    force: replace `out` if it exists.
    """
    _check_options(capacity, commodities)
    file = Path(os.path.expanduser(file))  # noqa: PTH111 (Path raises for an unknown user)
    given = {"capacity_unit": capacity_unit, "delay_unit": delay_unit, "length_unit": length_unit}
    topology = read_topology(file, **given, demand_unit=demand_unit, demands=demands)
    path = _destination(
        out, file, [file, *([Path(demands).expanduser()] if demands else [])], force
    )
    require_units(topology, str(file), keep_rates)
    if not any(link.capacity or link.unrated for link in topology.links):
        raise InputError(f"{file}: the network has no link that could carry traffic.")
    defaults = choose_defaults(
        topology, {key: unit for key, unit in given.items() if unit}, capacity
    )
    with quietly():
        if topology.streams:
            draft = draft_streams(file, topology, defaults, commodities)
        else:
            draft = draft_scenario(file, topology, defaults, commodities, keep_rates)
    draft = replace(draft, network={"file": path_from(path.parent, file), **defaults.keys})
    _save(path, write_draft(draft), force)
    notes = tuple(note for section in draft.notes.values() for note in section)
    for change in topology.changes:
        log_warning(f"{printable(file.name)}: {change}")
    with quietly():
        return Starter(path, load_scenario(path), notes)


def _check_options(capacity: str | None, commodities: int | None) -> None:
    try:
        if capacity is not None and not units.gbps(capacity):
            raise ValueError("it must be more than 0.")
    except ValueError as error:
        raise InputError(f"--capacity: {error}") from None
    if commodities is not None and commodities < 1:
        raise InputError(f"--commodities: it must be at least 1, not {commodities}.")


def _destination(out: str | Path | None, file: Path, inputs: list[Path], force: bool) -> Path:
    text = os.path.expanduser(out or "")  # noqa: PTH111
    path = Path(text)
    if path.is_dir() or text.endswith(("/", os.sep)):
        path /= f"{file.stem}.scenario.yaml" if file.suffix == ".yaml" else f"{file.stem}.yaml"
    if path.exists() and any(path.samefile(each) for each in inputs):
        raise InputError(
            f"{path}: this is an input file, and will not be overwritten. Give another with --out."
        )
    if os.path.lexists(path) and not force:
        raise InputError(f"{path}: the file exists. Give another with --out, or add --force.")
    return path


def _save(path: Path, text: str, force: bool) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("w" if force else "x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"{path}: cannot write the file: {error.strerror}.") from None
