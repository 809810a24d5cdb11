"""What to buy, and what no capacity can help."""

from collections.abc import Iterator, Sequence

from resrcnc.formats.text.notes import listed
from resrcnc.planning.upgrade.upgrade import Purchase
from resrcnc.present.blocks import (
    GREY,
    Axis,
    Bars,
    Block,
    Column,
    Figure,
    Page,
    Panel,
    Section,
    Table,
    Text,
    Tone,
    colour,
)
from resrcnc.report.sections.failures import DOWN, MAX_BARS, ranking
from resrcnc.report.sections.shared import COMMODITY, floats
from resrcnc.studies.what_if.upgrade_study import Upgrade


def upgrade_page(upgrade: Upgrade) -> Page:
    """The report of `upgrade`."""
    checked = ranking(upgrade.outcomes, "Failures of the upgraded network", folded=False)
    sections = [
        upgrade_section(upgrade),
        beyond_help_section(upgrade),
        Section("failures", "Afterwards", [checked]),
    ]
    subtitle = f"What to buy · {upgrade.failures.describe()} · load {upgrade.load:g}"
    return Page(upgrade.scenario.name, subtitle, sections)


def upgrade_section(upgrade: Upgrade) -> Section:
    words = " ".join([*upgrade.sentences(), upgrade.note])
    tone: Tone = "warning" if upgrade.beyond_help else "good"
    if not upgrade.passes or (upgrade.bursts and not upgrade.bursts.factor):
        tone = "bad"
    heading = f"To carry a load of {upgrade.load:g}"
    blocks: list[Block] = [Text(words, tone, heading)]
    if upgrade.purchases:
        blocks += [*_bars(upgrade.purchases), _purchases(upgrade, folded=False)]
    return Section("upgrade", "Upgrade", blocks)


def upgrade_summary(upgrade: Upgrade) -> list[Block]:
    """For the report of a run, where each Gbps and each CPU has a price of 1."""
    heading, *rest = upgrade.sentences()
    bought = [f"{each.name} (+{each.added:.3g} {each.unit})" for each in upgrade.purchases]
    said = [f"Enlarge {listed(bought, 4)}."] * bool(bought) + rest[:1] * (not upgrade.passes)
    said += ["Each Gbps and CPU is priced at 1; 'resrcnc upgrade' takes your prices."] * bool(
        bought
    )
    verdict = Text(" ".join(said), "warning" if upgrade.passes else "bad", heading.rstrip("."))
    return [verdict, *[_purchases(upgrade, folded=True)] * bool(bought)]


def _purchases(upgrade: Upgrade, folded: bool) -> Table:
    sizes = (Column(header, ".6g") for header in ("Now", "Add", "New", "Price"))
    rows = [(p.name, p.unit, p.before, p.added, p.after, p.price) for p in upgrade.purchases]
    note = "A link written A - B gets the capacity both ways; one written A > B, one way."
    columns = (Column("Buy"), Column("Unit"), *sizes)
    return Table("purchases", "Purchases", columns, rows, note, folded)


def beyond_help_section(upgrade: Upgrade) -> Section:
    rows = [(e.failure.name, e.commodity, e.cause, e.reason) for e in upgrade.beyond_help]
    columns = (DOWN, COMMODITY, Column("Cause"), Column("Why"))
    table = Table("beyond-help", "Commodities that no capacity can save", columns, rows)
    return Section("beyond-help", "Beyond help", [table] if rows else [])


def _bars(purchases: Sequence[Purchase]) -> Iterator[Figure]:
    for unit, name, title in (("Gbps", "links", "Links"), ("CPU", "cpus", "Processors")):
        mine = [each for each in purchases if each.unit == unit]
        if shown := mine[:MAX_BARS]:
            bars = [
                Bars("now", floats(each.before for each in shown), GREY),
                Bars("added", floats(each.added for each in shown), colour(0)),
            ]
            panel = Panel("", bars, categories=[each.name for each in shown])
            note = f"These are the dearest {MAX_BARS}." * (len(mine) > MAX_BARS)
            yield Figure(f"upgrade-{name}", title, [panel], Axis(unit), note=note)
