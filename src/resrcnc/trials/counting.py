"""Show how far a long list of programs has been solved."""

import time
from collections.abc import Iterator, Sequence

from rich import progress as bars

from resrcnc.arguments import Item
from resrcnc.terminal import new_console

LOG_SECONDS = 10.0


class Counting:
    """A bar on standard error; where that is no terminal, a line now and then."""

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
