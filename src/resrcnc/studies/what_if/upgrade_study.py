"""An upgrade, in words."""

from dataclasses import dataclass

from rich.console import Group, RenderableType
from rich.text import Text

from resrcnc.formats.text.notes import counted
from resrcnc.planning.upgrade.upgrade import UpgradePlan
from resrcnc.present.numbers import number
from resrcnc.present.terminal import Readable, table
from resrcnc.studies.what_if.failure_tables import beyond_help_table


@dataclass(frozen=True, repr=False)
class Upgrade(Readable, UpgradePlan):
    """Print it for the tables. `scenario` has the purchases made."""

    def sentences(self) -> list[str]:
        """What to buy, at what price, and what is still lost afterwards."""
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
            said.append(
                "The network still does not pass: whatever is bought, commodities whose ends "
                f"still stand are cut off by {counted(stranding, 'failure')}"
                f"{', or lose too much' * any(h.cause == 'loss' for h in self.beyond_help)}."
            )
        elif self.beyond_help:
            said.append("A commodity is lost only with its own source or destination.")
        if gaps := sum(bool(each.too_long) for each in self.outcomes):
            said.append(
                f"In {counted(gaps, 'failure')}, a gap passes a survival time before anyone "
                "reacts. That takes copies, resend or quicker detection."
            )
        if self.beyond_help:
            said.append("Capacity suffices for the rest.")
        return said

    def __rich__(self) -> RenderableType:
        title = f"{self.scenario.name} at load {self.load:g}: {self.failures.describe()}"
        rows = [
            (each.name, each.unit, *map(number, (each.before, each.added, each.after, each.price)))
            for each in self.purchases
        ]
        bought = table(("Buy", "Unit", "Now", "Add", "New", "Price"), rows, texts=2)
        return Group(
            Text(title, style="bold"),
            "",
            *((bought, "") if rows else ()),
            *beyond_help_table(self.beyond_help),
            Text(" ".join(self.sentences())),
            Text(self.note),
        )
