"""What to buy, and what no capacity can help."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from resrcnc.formats.text.notes import listed
from resrcnc.planning.upgrade.upgrade import Purchase
from resrcnc.present.blocks import (
    GREY,
    Axis,
    Bars,
    Block,
    Figure,
    Page,
    Panel,
    Section,
    Text,
    colour,
)
from resrcnc.report.sections.failures import MAX_BARS
from resrcnc.report.sections.shared import floats
from resrcnc.studies.what_if.failure_tables import beyond_help_table, outcome_table
from resrcnc.studies.what_if.upgrade_study import Upgrade, purchase_table, upgrade_verdict


def upgrade_page(upgrade: Upgrade) -> Page:
    """Return the report of `upgrade`."""
    blocks: list[Block] = [upgrade_verdict(upgrade)]
    if upgrade.purchases:
        blocks += [*_bars(upgrade.purchases), purchase_table(upgrade)]
    hopeless = beyond_help_table(upgrade.beyond_help)
    title = "Failures of the upgraded network"
    afterwards = outcome_table(upgrade.outcomes, title, upgrade.scenario.slot)
    sections = [
        Section("upgrade", "Upgrade", blocks),
        Section("beyond-help", "Beyond help", [hopeless] if hopeless.rows else []),
        Section("failures", "Afterwards", [afterwards]),
    ]
    subtitle = f"What to buy · {upgrade.failures.describe()} · load {upgrade.load:g}"
    return Page(upgrade.scenario.name, subtitle, sections)


def upgrade_summary(upgrade: Upgrade) -> list[Block]:
    """Return blocks for a run's page, whose upgrade prices each Gbps and each CPU at 1."""
    heading, *rest = upgrade.sentences()
    said = [] if upgrade.passes else rest[:1]
    tables = []
    if upgrade.purchases:
        bought = [f"{each.name} (+{each.added:.3g} {each.unit})" for each in upgrade.purchases]
        prices = "Each Gbps and CPU is priced at 1; 'resrcnc upgrade' takes your prices."
        said = [f"Enlarge {listed(bought, 4)}.", *said, prices]
        tables.append(replace(purchase_table(upgrade), folded=True))
    verdict = Text(" ".join(said), "warning" if upgrade.passes else "bad", heading.rstrip("."))
    return [verdict, *tables]


def _bars(purchases: Sequence[Purchase]) -> Iterator[Figure]:
    for unit, name, title in (("Gbps", "links", "Links"), ("CPU", "cpus", "Processors")):
        mine = [each for each in purchases if each.unit == unit]
        if shown := mine[:MAX_BARS]:
            bars = [
                Bars("now", floats(each.before for each in shown), GREY),
                Bars("added", floats(each.added for each in shown), colour(0)),
            ]
            panel = Panel("", bars, categories=[each.name for each in shown])
            note = f"These are the {MAX_BARS} most expensive." if len(mine) > MAX_BARS else ""
            yield Figure(f"upgrade-{name}", title, [panel], Axis(unit), note=note)
