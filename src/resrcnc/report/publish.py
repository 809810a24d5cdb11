"""Write the files that sum up a result folder."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from resrcnc.errors import InputError
from resrcnc.report.contents import region_page, study_page
from resrcnc.report.files import FIGURES, Report, save_page
from resrcnc.results.results import Results, load_results
from resrcnc.studies.ranking.store import RANKING_FILE
from resrcnc.studies.region.region import load_region
from resrcnc.trials.store import MANIFEST, Folder


def write_report(folder: str | Path) -> Report:
    """Write `report.html` in a result folder, with `figures/` (PNG, PDF) and `tables/` (CSV).

    An unfinished study is reported as far as it has come, with a warning.
    """
    store = Folder(folder)
    if not store.path.exists():
        raise InputError(f"{store.path} does not exist. Give a folder that --out has written.")
    if not store.path.is_dir():
        raise InputError(f"{store.path} is a file. Give the folder that --out has written.")
    if (store.path / RANKING_FILE).exists():
        raise InputError(
            f"{store.path} holds a ranking, which has no page. Give one of its folders "
            "SCENARIO/CONTROLLER."
        )
    region = load_region(store.path)
    if region and not (store.path / MANIFEST).exists():
        page, warnings = region_page(region), region.warnings
    else:
        results = load_results(store.path)
        page, warnings = study_page(results, region), results.warnings
    if region and not region.finished:
        warnings += ("The search over load is unfinished.",)
    return replace(save_page(page, store, pictures=True), warnings=warnings)


def publish(results: Results, folder: Folder, warn: Callable[[str], None]) -> None:
    """Write `results.nc`, tables, plot and page, unless the saved ones cover more trials."""
    from resrcnc.report.plot import write_plot
    from resrcnc.results.netcdf import count_trials, write_netcdf

    saved, asked = count_trials(folder.path / "results.nc"), len(results.trial_numbers)
    if saved > asked:
        warn(f"These are the first {asked} of {saved} trials. The files in {folder.path} keep all.")
        return
    with folder.replacing("results.nc") as file:
        write_netcdf(results.study, results.runs, results.trial_numbers, file)
    with folder.replacing("comparison.csv") as file:
        file.write(results.to_csv().encode("utf-8-sig"))
    with folder.replacing("comparison.tex") as file:
        file.write(results.to_latex().encode(errors="replace"))
    with folder.replacing("plot.png") as file:
        write_plot(results, file)
    try:
        region = load_region(folder.path)
    except InputError as error:
        region = None
        warn(f"{error} The report leaves the search over load out.")
    # Drawing pictures takes longer than a small run, so it is done only to refresh existing ones.
    save_page(study_page(results, region), folder, pictures=(folder.path / FIGURES).is_dir())
