"""The outcome of a study. Summaries are in memory; trials are read when they are needed."""

import atexit
import shutil
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from resrcnc.errors import InputError
from resrcnc.present.latex import table_latex
from resrcnc.present.readable import Readable, Summary
from resrcnc.present.spreadsheet import ENCODING, table_csv
from resrcnc.results.comparison import comparison_table
from resrcnc.results.metrics import Totals
from resrcnc.results.overlay import overlay
from resrcnc.results.run import Run
from resrcnc.results.summary import summarise
from resrcnc.trials.measures import Measure, NoFatesError, describe_releases
from resrcnc.trials.store import Folder, Store
from resrcnc.trials.study import Study
from resrcnc.trials.trial import DamagedTrialError, TrialTask

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes


class ReadableRun(Readable, Run):
    """A run that shows its tables and its verdict when it is printed."""

    def _summary(self) -> Summary:
        return summarise([self], self._study.seed)


class Results(Readable):
    """The runs of a study. Printing it shows their tables and the verdict.

    `to_json()` returns the summary, and `dataset` holds every trial's series.
    """

    def __init__(
        self,
        study: Study,
        store: Store,
        numbers: Sequence[int],
        warnings: Iterable[str],
        begun: Mapping[str, Totals] | None = None,
    ) -> None:
        self.study = study
        self.trial_numbers = numbers
        try:
            self.runs: tuple[Run, ...] = tuple(
                ReadableRun(study, each, store, numbers, (begun or {}).get(each.key))
                for each in study.configurations
            )
        except NoFatesError:  # Runs are compared, so all must use the older measure if one does.
            self.runs = tuple(
                ReadableRun(
                    study, each, store, numbers, Totals(each.build_model(), Measure.DELIVERY)
                )
                for each in study.configurations
            )
        notes = describe_releases(release for run in self.runs for release in run.releases)
        self.warnings = (*notes, *warnings)

    def to_json(self) -> dict[str, Any]:
        """Return what `resrcnc run --json` prints, as lists and dictionaries."""
        return {
            "runs": [run.to_json() for run in self.runs],
            "seed": self.study.seed,
            "versions": dict(self.study.versions),
            "warnings": list(self.warnings),
        }

    @cached_property
    def dataset(self) -> "xarray.Dataset":
        """The content of `results.nc`. Values stay in a temporary file until they are used."""
        import xarray

        from resrcnc.results.netcdf import write_netcdf

        path = Path(tempfile.mkdtemp(prefix="resrcnc-"), "results.nc")
        # The file stays until Python exits, as arrays cut from the dataset may outlive this object.
        atexit.register(shutil.rmtree, path.parent, ignore_errors=True)
        with path.open("w+b") as file:
            write_netcdf(self.study, self.runs, self.trial_numbers, file)
        return xarray.open_dataset(path, engine="h5netcdf")

    def to_csv(self, path: str | Path | None = None) -> str:
        """Return the table that compares the runs as CSV, and write it to `path` if one is given.

        It has a row for each phase and run, with confidence intervals.
        """
        return _write(table_csv(comparison_table(self.runs)).decode(ENCODING), path, ENCODING)

    def to_latex(self, path: str | Path | None = None) -> str:
        """Return the table that compares the runs as LaTeX, and write it to `path` if given."""
        return _write(table_latex(comparison_table(self.runs)), path, "utf-8")

    def plot(
        self,
        quantity: str = "reliability",
        *,
        commodity: str | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Overlay the runs on `ax`, or on new Matplotlib axes, and return the axes.

        A line is the trials' mean in a moving window, and its band one standard deviation.

        quantity: "reliability", "missed" (on a logarithmic scale), "throughput" or "cost".
        commodity: the one to draw. By default, reliability and misses are those of the worst
            commodity at each moment, and throughput and cost are totals.
        """
        return overlay(self.runs, quantity, commodity, ax)

    def _summary(self) -> Summary:
        return summarise(self.runs, self.study.seed)


def load_results(folder: str | Path) -> Results:
    """Read what `run(out=folder)` saved. Trials that any run lacks are left out, with a warning."""
    store = Folder(folder)
    study = store.study()
    numbers = [
        number
        for number in range(study.trials)
        if all(store.has(TrialTask(each, study.seed, number)) for each in study.configurations)
    ]
    if not numbers:
        raise InputError(f"{store.path} holds no finished trial. Run the study again to resume.")
    warnings = list(study.warnings)
    if len(numbers) < study.trials:
        warnings.append(f"Only {len(numbers)} of the study's {study.trials} trials are finished.")
    try:
        return Results(study, store, numbers, warnings)
    except DamagedTrialError as error:
        raise DamagedTrialError(f"{error} Run the study again to replace it.") from None


def _write(text: str, path: str | Path | None, encoding: str) -> str:
    """Write the text to `path` if there is one, and return the text."""
    if path is not None:
        try:
            Path(path).write_text(text, encoding, newline="")
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    return text
