"""The sections of a result folder's page, in their order."""

from dataclasses import replace

from resrcnc.formats.text.notes import counted
from resrcnc.present.blocks import Page
from resrcnc.report.sections import network, regions, series
from resrcnc.report.sections.provenance import provenance_section
from resrcnc.report.sections.shared import Selection
from resrcnc.report.sections.static import StaticSections
from resrcnc.report.sections.sweep import sweep_section
from resrcnc.report.sections.verdict import headline_section, verdict_section
from resrcnc.results.results import Results
from resrcnc.studies.region.region import Region


def study_page(results: Results, region: Region | None = None) -> Page:
    """Return the page of a run or a sweep, with the region if its folder holds one."""
    chosen, scenario = Selection(results.runs), results.runs[0].configuration.scenario
    lengths = {run.configuration.scenario.slots for run in results.runs}
    length = f" of {counted(scenario.slots, 'slot')}" if len(lengths) == 1 else ""
    facts = (
        counted(len(results.runs), "run"),
        counted(len(results.trial_numbers), "trial") + length,
        f"seed {results.study.seed}",
    )
    static = StaticSections(results.runs)
    details = [
        verdict_section(results.runs),
        network.map_section(chosen),
        series.time_section(chosen),
        series.probe_section(chosen),
        regions.limit_section(chosen, region),
        regions.resilience_section(chosen),
        network.delay_section(chosen),
        network.utilisation_section(chosen),
        network.loss_section(chosen),
        *static.details(),
        provenance_section(results),
    ]
    sections = [
        headline_section(results),
        *static.answers(),
        sweep_section(chosen),
        *(replace(each, folded=True) for each in details),
    ]
    sections = [each.without_empty_panels() for each in sections]
    return Page(scenario.name, " · ".join(facts), sections)


def region_page(region: Region) -> Page:
    """Return the page of a folder that holds only a region."""
    subtitle = f"A search over load · {counted(region.trials, 'trial')} · seed {region.seed}"
    return Page(region.scenario.name, subtitle, [regions.limit_section(None, region)])
