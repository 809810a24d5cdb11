"""The table of what each commodity may keep."""

from dataclasses import dataclass
from functools import partial

from resrcnc.arguments import LONG_RUN
from resrcnc.planning.allowances import Admission
from resrcnc.present.blocks import Text
from resrcnc.present.cells import Column, name_list
from resrcnc.present.numbers import percent
from resrcnc.present.readable import Readable, Summary
from resrcnc.present.table import Table
from resrcnc.results.columns import COMMODITY, PHASE
from resrcnc.results.phase_text import describe_phase
from resrcnc.studies.static.plan import MAX_ROWS, MORE


@dataclass(frozen=True, repr=False)
class ReadableAdmission(Readable, Admission):
    def _summary(self) -> Summary:
        table = allowance_table(self).titled("")
        for index, phase in enumerate(self.phases):
            own = table.where("Phase", index + 1).without("Phase")
            if len(own.rows) > MAX_ROWS:
                own = own.where("Commodity", *(each.commodity for each in phase.shed))
            yield Text(phase.describe(), heading=describe_phase(index, phase.plan))
            yield own.first(MAX_ROWS, "commodities that shed, the worst off first", MORE)
        yield Text(LONG_RUN)


def allowance_table(answer: Admission) -> Table:
    """Return a row for each phase and commodity, with the smallest shares first."""
    records = (
        {
            PHASE: number,
            COMMODITY: each.commodity,
            Column("Priority", "g"): each.priority,
            Column("Offered (Gbps)", ",.6g"): each.offered_gbps,
            Column("May keep (Gbps)", ",.6g"): each.admitted_gbps,
            Column("Share", partial(percent, decimals=2)): each.share,
            Column("Short of"): name_list(each.causes),
        }
        for number, phase in enumerate(answer.phases, 1)
        for each in phase.commodities
    )
    table = Table.of("admission", "Each phase and commodity", records)
    return table.sorted_by("Share", lambda share: round(share, 7))
