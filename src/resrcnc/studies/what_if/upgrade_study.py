"""The result of `upgrade`: its purchases as a table, and its outcome in words."""

from dataclasses import dataclass

from resrcnc.formats.text.notes import counted
from resrcnc.planning.upgrade.upgrade import UpgradePlan
from resrcnc.present.blocks import Text
from resrcnc.present.cells import Column, Tone
from resrcnc.present.readable import Readable, Summary
from resrcnc.present.table import Table
from resrcnc.studies.what_if.failure_tables import MAX_ROWS, beyond_help_table


@dataclass(frozen=True, repr=False)
class Upgrade(Readable, UpgradePlan):
    """What to buy. Printing it shows its tables, and `scenario` includes the purchases."""

    def sentences(self) -> list[str]:
        """Return sentences on what to buy, its price, and what is still lost afterwards."""
        totals = {"Gbps": 0.0, "CPU": 0.0}
        for each in self.purchases:
            totals[each.unit] += each.added
        bought = " and ".join(f"{amount:.6g} {unit}" for unit, amount in totals.items() if amount)
        said = [f"Add {bought}, at a price of {self.price:.6g}."]
        if not bought:
            said = ["No added capacity would help." if not self.passes else "Nothing is needed."]
        if self.bursts and not self.bursts.factor:
            said = [
                f"With bursts, {self.bursts.controller} missed a target whatever was bought. "
                "For the mean rates alone:",
                *said,
            ]
        elif self.bursts:
            said.append(
                f"The network then has room for {self.bursts.factor:.3g} times the mean rates, and "
                f"{self.bursts.controller} meets the targets despite the bursts."
            )
        if not self.is_cheapest:
            said.append(f"A cheaper choice may exist, but none below {self.lower_bound:.6g}.")
        if stranding := sum(bool(each.stranded_commodities) for each in self.outcomes):
            is_lossy = any(each.cause == "loss" for each in self.beyond_help)
            fate = "are cut off, or lose too many packets," if is_lossy else "are cut off"
            said.append(
                "The network still does not pass: whatever is bought, commodities whose source and "
                f"destination are still up {fate} in {counted(stranding, 'failure')}."
            )
        elif self.beyond_help:
            said.append("A commodity is lost only when its own source or destination fails.")
        if gaps := sum(bool(each.too_long) for each in self.outcomes):
            said.append(
                f"In {counted(gaps, 'failure')}, a gap exceeds a survival time before anyone "
                "reacts. Closing it takes copies, resend or quicker detection."
            )
        if self.beyond_help:
            said.append("Capacity suffices for the rest.")
        return said

    def _summary(self) -> Summary:
        title = f"{self.scenario.name} at load {self.load:g}: {self.failures.describe()}"
        yield Text("", heading=title)
        yield purchase_table(self)
        # A failed source or destination is no surprise, so those rows come last.
        hopeless = beyond_help_table(self.beyond_help).sorted_by(
            "Cause", lambda cause: cause in ("source", "destination")
        )
        yield hopeless.gathered("Commodity", 2).first(MAX_ROWS)
        yield upgrade_verdict(self)


def upgrade_verdict(upgrade: Upgrade) -> Text:
    """Return the upgrade's sentences under a heading. It is green if nothing is beyond help."""
    tone: Tone = "warning" if upgrade.beyond_help else "good"
    if not upgrade.passes or (upgrade.bursts and not upgrade.bursts.factor):
        tone = "bad"
    words = " ".join([*upgrade.sentences(), upgrade.note])
    return Text(words, tone, f"To carry a load of {upgrade.load:g}")


def purchase_table(upgrade: Upgrade) -> Table:
    records = (
        {
            Column("Buy"): each.name,
            Column("Unit"): each.unit,
            Column("Now", ".6g"): each.before,
            Column("Add", ".6g"): each.added,
            Column("New", ".6g"): each.after,
            Column("Price", ".6g"): each.price,
        }
        for each in upgrade.purchases
    )
    note = ""
    if any(each.unit == "Gbps" for each in upgrade.purchases):
        note = "A link written A - B gets the capacity both ways, and one written A > B one way."
    return Table.of("purchases", "Purchases", records, note)
