"""Tell the user how a study is going."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from rich import progress as bars

from resrcnc.arguments import Item
from resrcnc.present.terminal import new_console, warn
from resrcnc.trials.trial import TrialTask

LOG_SECONDS = 10.0


class Progress:
    """Receives the progress of a study. This base class keeps the warnings, and shows nothing."""

    def __init__(self) -> None:
        self.warnings: list[str] = []

    def warn(self, text: str) -> None:
        """Keep a warning for the results."""
        self.warnings.append(text)

    def note(self, text: str) -> None:
        """Report an intermediate finding."""

    @contextmanager
    def running(self, tasks: Sequence[TrialTask], saved: int) -> Iterator[None]:
        """Enclose the running of these tasks. `saved` is how many more were already finished."""
        yield

    def advance(self, task: TrialTask, slot: int) -> None:
        """Report that a trial has finished `slot` slots."""

    def finish(self, task: TrialTask) -> None:
        """Report that a trial has been safely stored."""


class ProgressBars(Progress):
    """Shows a bar for each controller on standard error, or periodic lines without a terminal."""

    def __init__(self) -> None:
        super().__init__()
        self._console = new_console(stderr=True)
        self._bars = bars.Progress(
            bars.SpinnerColumn("line"),
            bars.TextColumn("{task.description}", markup=False),
            bars.BarColumn(),
            bars.TaskProgressColumn(),
            bars.TimeRemainingColumn(),
            console=self._console,
            transient=True,
            redirect_stdout=False,
            disable=not self._console.is_interactive,
        )
        self._rows: dict[str, bars.TaskID] = {}
        self._slots: dict[TrialTask, int] = {}
        self._logged = time.monotonic()

    def warn(self, text: str) -> None:
        super().warn(text)
        warn(text, self._console)

    def note(self, text: str) -> None:
        self._console.print(text, soft_wrap=True)

    @contextmanager
    def running(self, tasks: Sequence[TrialTask], saved: int) -> Iterator[None]:
        if saved:
            self._console.print(f"Trials already saved: {saved}. Trials to run: {len(tasks)}.")
        totals: dict[str, int] = {}
        for task in tasks:
            name = task.configuration.controller
            totals[name] = totals.get(name, 0) + task.configuration.scenario.slots
        for row in self._rows.values():
            self._bars.remove_task(row)
        self._rows = {name: self._bars.add_task(name, total=n) for name, n in totals.items()}
        if self._bars.disable:
            yield
        else:
            with self._bars:
                yield

    def advance(self, task: TrialTask, slot: int) -> None:
        row = self._rows[task.configuration.controller]
        self._bars.advance(row, slot - self._slots.get(task, 0))
        self._slots[task] = slot
        if self._bars.disable and time.monotonic() - self._logged >= LOG_SECONDS:
            self._logged = time.monotonic()
            done = sum(each.completed for each in self._bars.tasks)
            total = sum(each.total or 0 for each in self._bars.tasks)
            self._console.print(f"Simulated {done:,.0f} of {total:,.0f} slots.")

    def finish(self, task: TrialTask) -> None:
        self.advance(task, task.configuration.scenario.slots)
        del self._slots[task]


class ListProgress:
    """Shows how much of a long list is done, as a bar, or as periodic lines without a terminal."""

    def __init__(self) -> None:
        self._console, self._logged = new_console(stderr=True), time.monotonic()

    def __call__(self, items: Sequence[Item], title: str, /) -> Iterator[Item]:
        if self._console.is_interactive:
            yield from bars.track(items, title, console=self._console, transient=True)
            return
        for done, item in enumerate(items):
            if time.monotonic() - self._logged >= LOG_SECONDS:
                self._logged = time.monotonic()
                self._console.print(f"{title}: {done:,} of {len(items):,}.")
            yield item
