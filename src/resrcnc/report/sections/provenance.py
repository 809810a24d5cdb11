"""What was run, so that it can be run again."""

from resrcnc.formats.text.notes import counted
from resrcnc.present.blocks import Section
from resrcnc.present.cells import Column
from resrcnc.present.table import Table
from resrcnc.results.columns import COMMODITY, RUN, TARGET
from resrcnc.results.results import Results


def provenance_section(results: Results) -> Section:
    return Section(
        "provenance", "Provenance", [_study(results), _commodities(results), _runs(results)]
    )


def _study(results: Results) -> Table:
    study, scenario = results.study, results.runs[0].configuration.scenario
    releases = {each for run in results.runs for each in run.releases}
    sizes = (
        counted(len(scenario.network.nodes), "node"),
        counted(len(scenario.network.links), "link"),
        f"slots of {scenario.slot * 1e3:g} ms",
        f"packets of {scenario.packet:,.10g} bits",
    )
    rows = [
        ("Scenario", f"{scenario.name}: {', '.join(sizes)}"),
        ("Trials of each run", f"{len(results.trial_numbers):,}"),
        ("Seed", str(study.seed)),
        ("Versions", ", ".join(f"{name} {version}" for name, version in study.versions.items())),
        ("Trials made by", ", ".join(f"resrcnc {each}" for each in sorted(releases))),
        ("Packets counted by", results.runs[0].measure.value),
    ]
    note = "study.json holds each run's whole scenario. The same seed gives the same traffic."
    return Table("study", "The study", [Column("Setting"), Column("Value")], rows, note)


def _commodities(results: Results) -> Table:
    first = results.runs[0].configuration
    rows = []
    for each in first.scenario.commodities:
        target = first.scenario.resilience_of(each)
        rows.append(
            (
                *(each.name, each.service, each.destination),
                *(sum(arrival.rate for arrival in each.arrivals), each.reliability),
                *(target.window, target.level, target.probability, target.within),
            )
        )
    columns = [
        *(COMMODITY, Column("Service"), Column("Destination"), Column("Gbps at load 1", ",.4g")),
        *(Column("Reliability target", TARGET.style), Column("Window (slots)", ",d")),
        *(Column("Level", ".6g"), Column("Probability", ".6g"), Column("Within (slots)", ",d")),
    ]
    note = f"These are the settings of {first.label}." if first.variant else ""
    return Table("commodities", "Traffic and requirements", columns, rows, note, folded=True)


def _runs(results: Results) -> Table:
    rows = [
        (
            run.configuration.label,
            run.configuration.scenario.slots,
            ", ".join(f"{key}={value}" for key, value in run.configuration.options.items()),
            ", ".join(f"{key} {number:,}" for key, number in run.counters.items()),
            run.configuration.key,
        )
        for run in results.runs
    ]
    columns = [RUN, Column("Slots", ",d"), Column("Options"), Column("Counters"), Column("Key")]
    return Table("runs", "Controllers and their options", columns, rows, folded=True)
