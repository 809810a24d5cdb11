"""What a study prints: the details in short titled parts, and last the verdict."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import inf

from resrcnc.formats.text.notes import counted
from resrcnc.formats.text.units import slots_text
from resrcnc.present.blocks import Text
from resrcnc.present.numbers import amount
from resrcnc.present.readable import Summary
from resrcnc.results import run_tables
from resrcnc.results.accounts import FADE, RANDOM_LOSS
from resrcnc.results.comparison import comparison_table
from resrcnc.results.conclusion import conclusion, overall_conclusion
from resrcnc.results.phase_text import list_down
from resrcnc.results.run import Run
from resrcnc.results.verdict import RESILIENCE
from resrcnc.trials.measures import Measure

MAX_COMMODITIES = 12
"""With more commodities than this, only those that do worst against their targets are listed."""
MAX_LINKS = 3


def summarise(runs: Sequence[Run], seed: int) -> Summary:
    """Yield one run's tables, or one table that compares several runs, and then the verdict."""
    yield Text("", heading=_title(runs, seed))
    if len(runs) == 1:
        yield from _details(runs[0])
        yield Text("\n".join(runs[0].sentences()), heading="Evidence")
        verdict = conclusion(runs[0])
    else:
        yield from _side_by_side(runs)
        yield from map(conclusion, runs)
        verdict = overall_conclusion(runs)
    yield replace(verdict, heading=f"Verdict: {verdict.heading}.")


def _title(runs: Sequence[Run], seed: int) -> str:
    run, scenarios = runs[0], [each.configuration.scenario for each in runs]
    who = run.configuration.label if len(runs) == 1 else counted(len(runs), "run")
    title = f"{who} on {scenarios[0].name}: {counted(run.trials, 'trial')}"
    if len({(each.slots, each.slot) for each in scenarios}) == 1:
        title += f" of {slots_text(scenarios[0].slots, scenarios[0].slot)}"
    title += f", seed {seed}"
    return f"{title} (older measure)" if run.measure is Measure.DELIVERY else title


def _side_by_side(runs: Sequence[Run]) -> Summary:
    first = runs[0]
    yield comparison_table(runs)
    if all(each.configuration.scenario == first.configuration.scenario for each in runs):
        down = {number: list_down(each.plan) for number, each in enumerate(first.phases, 1)}
        lines = [f"Down in phase {n}: {', '.join(names)}" for n, names in down.items() if names]
        yield Text("\n".join(lines))
    common = [note for note in first.verdict.notes if all(note in e.verdict.notes for e in runs)]
    for run in runs:
        own = [line for line in run.sentences() if line not in common]
        yield Text("\n".join(own), heading=f"Evidence for {run.configuration.label}")
    if common:
        yield Text("\n".join(common), heading="For all runs")


def _details(run: Run) -> Summary:
    phases = run_tables.phase_table([run])
    costs = ("Settled cost", "Least cost", "Above least")
    yield phases.only("Phase", "Slots", "Down", "Load", *costs).titled(
        "Cost per slot", "Settled figures are those of a phase's second half."
    )
    yield from _commodities(run)
    yield phases.only("Phase", "Lowest window", "Recovery (slots)").titled(
        "Dips and recovery", "The lowest window is the worst short-term reliability in the phase."
    )
    yield from _shedding(run)
    yield run_tables.interval_table([run]).without("Run")
    yield Text("\n".join(_accounts(run)), heading="Totals over all trials")


def _commodities(run: Run) -> Summary:
    reliability = run_tables.reliability_table(run)
    if len(reliability.rows) > MAX_COMMODITIES:
        margins = dict.fromkeys(reliability.values("Commodity"), inf)
        for check in run.verdict.checks:
            if check.requirement != RESILIENCE:
                margins[check.commodity] = min(margins[check.commodity], check.margin)
        reliability = reliability.sorted_by("Commodity", margins.__getitem__)
    shown = reliability.first(MAX_COMMODITIES, "commodities, the worst against their targets")
    yield shown
    names = shown.values("Commodity")
    fates = run_tables.fate_table([run]).where("Commodity", *names)
    fates = fates.sorted_by("Phase").sorted_by("Commodity", names.index)
    yield fates.only("Commodity", "Phase", "Due", "Missed", "Missed share", "95% bound").titled(
        "Missed packets, over the whole phase"
    )
    yield fates.only("Commodity", "Phase", "Longest gap", "Longest delay").titled(
        "Gaps and delays, in slots", "A gap is a stretch in which no packet was on time."
    )


def _shedding(run: Run) -> Summary:
    totals, by_commodity = (each.without("Run") for each in run_tables.shed_tables([run]))
    yield totals
    if len(run.packets) > 1:
        for number in totals.values("Phase"):
            own = by_commodity.where("Phase", number).without("Phase")
            worst = own.sorted_by("Shed", lambda shed: -(shed or 0))
            yield worst.titled(f"Shed in phase {number}").first(MAX_COMMODITIES, "commodities")


def _accounts(run: Run) -> Iterator[str]:
    """Yield lines that say what became of the packets, and the controller's counters."""
    by_link: dict[str, float] = defaultdict(float)
    for loss in run.losses:
        if loss.cause in (RANDOM_LOSS, FADE):
            by_link[loss.place] += loss.packets
    yield from _packets(run, sum(by_link.values()))
    for title, links in ("Lost for good", by_link), ("Lost and back for a retry", run.retries):
        if worst := Counter(links).most_common(MAX_LINKS):
            places = [f"{amount(packets)} on {link}" for link, packets in worst]
            if len(links) > MAX_LINKS:
                places.append("and more")
            yield f"{title}: {', '.join(places)}"
    for key, title in ("duplicates", "Duplicates eliminated"), ("resent", "Sent again by sources"):
        if key in run.repeats:
            yield f"{title}: {amount(round(sum(run.repeats[key].values()), 6))}"
    if run.counters:
        yield "Controller's counters: " + ", ".join(f"{k} {n:,}" for k, n in run.counters.items())


def _packets(run: Run, lost_at_random: float) -> Iterator[str]:
    def total(*fates: str) -> float:
        return sum(counts.get(fate, 0) for counts in run.packets.values() for fate in fates)

    scenario, counts = run.configuration.scenario, {"on time": total("delivered")}
    if scenario.sheds:
        counts["shed"] = total("shed")
    counts["expired"] = total("expired")
    counts["lost in outages"] = max(total("lost_in_node", "lost_on_link") - lost_at_random, 0)
    if any(link.loss for link in scenario.network.links):
        counts["lost on lossy links"] = lost_at_random
    counts["still queued"] = total("queued")
    if offered := total("arrived", "shed"):
        fates = ", ".join(f"{amount(round(packets, 6))} {name}" for name, packets in counts.items())
        yield f"Packets: {amount(offered)} in all, {fates}"
