"""`export`: routes for switches, and how they fare in simulation."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from resrcnc.api.simulating import run
from resrcnc.arguments import whole_number
from resrcnc.control.registry import DEFAULT_CONTROLLER, ControllerChoice
from resrcnc.control.tables.controller import Tables, TablesOptions
from resrcnc.errors import InputError
from resrcnc.formats.text.notes import counted
from resrcnc.model.build import build_model
from resrcnc.planning.export.building import RouteTables, build_tables, check_margin
from resrcnc.planning.plan import ScenarioLike, as_scenario
from resrcnc.present.blocks import Text
from resrcnc.present.cells import Annotated, Column
from resrcnc.present.numbers import percent
from resrcnc.present.readable import Readable, Summary
from resrcnc.present.spreadsheet import csv_bytes
from resrcnc.present.table import Table
from resrcnc.report.outputs import NewReport
from resrcnc.results.columns import COMMODITY, route_cell, timed
from resrcnc.results.phase_text import describe_state
from resrcnc.results.results import Results
from resrcnc.routing.table_form import WEIGHTS
from resrcnc.scenario import Scenario
from resrcnc.switches.inventory import Inventory, load_inventory, starter_inventory
from resrcnc.switches.rules import rule_files, write_rules

INVENTORY, RULES = "inventory.yaml", "ovs"
MAX_SHOWN = 40
_COLUMNS = (
    *("commodity", "lifetime", "bundle", "copy", "gbps", "weight"),
    *("backup_at", "slots", "step", "node", "function"),
)


@dataclass(frozen=True, repr=False)
class Export(Readable):
    """The result of `export`. Printing it shows its tables, and `to_json()` returns the routes."""

    scenario: Scenario
    tables: RouteTables
    comparison: Results | None
    """The runs of the `tables` controller and of `replan`, if they were asked for."""

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.tables.warnings

    def to_json(self) -> dict[str, Any]:
        """Return what `resrcnc export --json` prints."""
        compared = {"comparison": self.comparison.to_json()} if self.comparison else {}
        return self.tables.to_json() | compared

    def _summary(self) -> Summary:
        yield _route_table(self.tables).first(MAX_SHOWN, "routes", "--json and --out have all.")
        yield Text("\n".join(_sentences(self.tables)))
        if self.comparison:
            yield from _comparison_tables(self.scenario, self.comparison)


def export(
    scenario: ScenarioLike,
    *,
    max_routes: int | None = None,
    margin: float = 0.0,
    backups: bool = True,
    compare: bool = False,
    trials: int = 1,
    slots: int | None = None,
    seed: int = 0,
    out: str | Path | None = None,
    inventory: str | Path | None = None,
    force: bool = False,
    progress: bool = False,
) -> Export:
    """Turn the least-cost plan of the intact network into weighted routes with backups.

    max_routes: the most routes for each commodity. The copies of a packet count as one.
    margin: the share of every capacity that the routes leave unused, for bursts.
    compare: simulate the tables beside `replan`, with `trials`, `slots` and `seed` as in `run`.
    out: a folder for routes.json, routes.csv, and each switch's rules. It must be new or empty,
        unless `force` is true.
    inventory: the file of ports and matches; by default the one in `out`, or a new one there.
    """
    loaded = as_scenario(scenario)
    if max_routes is not None:
        max_routes = whole_number("max_routes", max_routes, 1)
    check_margin(margin)
    if not compare and (trials, slots, seed) != (1, None, 0):
        raise InputError("Trials, slots and a seed are only for --compare, which simulates.")
    if inventory is not None and out is None:
        raise InputError("An inventory is only for the switches' files. Add --out DIR.")
    folder = None if out is None else NewReport(out, force).path
    if inventory is None and folder and (folder / INVENTORY).exists():
        inventory = folder / INVENTORY
    ports = None if inventory is None else load_inventory(inventory, loaded)
    tables = build_tables(
        build_model(loaded), max_routes=max_routes, margin=margin, backups=backups
    )
    results = None
    if compare:
        rivals = (
            ControllerChoice("tables", Tables, TablesOptions.of(tables.routes)),
            DEFAULT_CONTROLLER,
        )
        results = run(loaded, rivals, trials=trials, slots=slots, seed=seed, progress=progress)
    found = Export(loaded, tables, results)
    if folder:
        _save(found, folder, ports)
    return found


def _save(found: Export, folder: Path, given: Inventory | None) -> None:
    inventory = given or starter_inventory(found.scenario)
    rules = rule_files(write_rules(found.scenario, inventory, found.tables.routes), inventory)
    files = {f"{RULES}/{name}": text.encode() for name, text in rules}
    files["routes.json"] = json.dumps(found.tables.to_json(), indent=1).encode()
    files["routes.csv"] = csv_bytes(_COLUMNS, _rows(found))
    if given is None:
        files[INVENTORY] = inventory.to_yaml(found.scenario.name).encode()
    try:
        (folder / RULES).mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            (folder / name).write_bytes(content)
    except OSError as error:
        raise InputError(f"Cannot write {error.filename}: {error.strerror}.") from None


def _rows(found: Export) -> Iterator[tuple[object, ...]]:
    """Yield a row for each step of each route and backup, so that each name has its own cell."""
    chains = {each.name: found.scenario.functions(each) for each in found.scenario.commodities}
    for route in found.tables.routes:
        head = route.commodity, route.lifetime, route.bundle, route.copy, route.gbps, route.weight
        ways = [
            (None, route.slots, route.steps),
            *((b.at, b.slots, b.steps) for b in route.backups),
        ]
        for at, slots, steps in ways:
            chain = iter(chains[route.commodity])
            for step, node in enumerate(steps):
                function = next(chain).name if step and node == steps[step - 1] else None
                yield (*head, at, slots, step, node, function)


def _route_table(tables: RouteTables) -> Table:
    records = (
        {
            COMMODITY: Annotated(each.commodity, f" (copy {each.copy + 1})" if each.copy else ""),
            Column("Steps"): route_cell(" > ".join(each.steps), each.steps),
            Column("Gbps", ".4g"): each.gbps,
            Column("Share", percent): each.weight / WEIGHTS,
            Column("Slots", "d"): Annotated(each.slots, f" of {each.lifetime}"),
            Column("Backups", "d"): Annotated(len(each.backups), f" of {len(each.steps) - 1}"),
        }
        for each in tables.routes
    )
    return Table.of("routes", "", records)


def _sentences(tables: RouteTables) -> Iterator[str]:
    routes, cap = tables.routes, tables.cap
    yield f"{counted(len(routes), 'route')}, at a planned cost of {tables.cost:.6g}."
    if cap:
        change = f" ({tables.cost / cap.cost_without - 1:+.2%})" if cap.cost_without else ""
        fit = f", and carries only {cap.carried:.3%} as much traffic" if cap.carried < 1 else ""
        yield (
            f"The cap of {counted(cap.max_routes, 'route')} for each commodity changes the cost "
            f"from {cap.cost_without:.6g}{change}{fit}. The routes were chosen among those that "
            "planning came across, so a better choice may exist."
        )
    if any(each.copy for each in routes):
        yield "The switches deliver every copy: the receiving host must drop the duplicates."
    if bare := sum(len(each.unprotected) for each in routes):
        yield f"Hops with no backup: {bare:,} of {sum(len(each.steps) - 1 for each in routes):,}."


def _comparison_tables(scenario: Scenario, results: Results) -> Iterator[Table]:
    """Yield a table for each phase, which sets the exported routes beside `replan`."""
    slot = scenario.slot
    for ours, theirs in zip(*(each.phases for each in results.runs), strict=True):
        plan, tables, replan = ours.plan, ours.fates or {}, theirs.fates or {}
        records = (
            {
                COMMODITY: each.name,
                Column("May miss", _percent): 1 - each.reliability,
                Column("Missed, tables", _percent): tables[each.name].missed_share,
                Column("Missed, replan", _percent): replan[each.name].missed_share,
                Column("Longest gap, tables", ",d"): timed(tables[each.name].longest_gap, slot),
                Column("Longest gap, replan", ",d"): timed(replan[each.name].longest_gap, slot),
            }
            for each in scenario.commodities
        )
        title = (
            f"Simulated slots {plan.start:,} to {plan.end:,}, {describe_state(plan) or 'intact'}"
        )
        note = (
            f"Gaps are in slots. The settled cost is {ours.settled_cost:.4g} with the tables, and "
            f"{theirs.settled_cost:.4g} with replan."
        )
        table = Table.of("beside-replan", title, records, note)
        worst = table.sorted_by("Missed, tables", lambda missed: -(missed or 0))
        yield worst.first(MAX_SHOWN, "commodities")


def _percent(share: float) -> str:
    return f"{100 * share:.4g}%"
