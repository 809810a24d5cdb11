"""Output files and folders, checked before the work begins so that none is replaced unasked."""

import json
import os
from pathlib import Path

from resrcnc.errors import InputError
from resrcnc.present.blocks import Page
from resrcnc.scenario import Scenario
from resrcnc.scenario.rewriting import upgraded_yaml
from resrcnc.trials.store import MANIFEST, PARTIAL, REGION_FILE, Folder


class NewFile:
    """A scenario file to be written: as JSON if its name ends in `.json`, or else as YAML."""

    def __init__(self, path: str | Path, force: bool) -> None:
        self.path, self._force = _writable(path), force
        if self.path.is_dir() or os.fspath(path).endswith(("/", os.sep)):
            raise InputError(f"{path} is a folder. Give the name of a file.")
        if os.path.lexists(self.path) and not force:
            raise InputError(f"{path} exists. Choose another name, or add --force.")

    def save(self, scenario: Scenario, original: Scenario) -> None:
        """Write an upgraded scenario. As YAML, it keeps the comments of the original."""
        if self.path.suffix.lower() == ".json":
            text = json.dumps(scenario.to_document(), indent=1)
        else:
            text = upgraded_yaml(original, scenario, self.path.parent)
        # Write beside an existing file and rename, so that a failed write leaves it intact.
        is_replaced = self._force and self.path.is_file()
        final = self.path.resolve() if is_replaced else self.path
        first = final.with_name(final.name + PARTIAL) if is_replaced else final
        try:
            final.parent.mkdir(parents=True, exist_ok=True)
            with first.open("w" if self._force else "x", encoding="utf-8") as file:
                file.write(text)
            if is_replaced:
                first.replace(final)
        except OSError as error:
            raise InputError(f"Cannot write {self.path}: {error.strerror}.") from None


class NewReport:
    """A folder for a page and its tables."""

    def __init__(self, path: str | Path, force: bool) -> None:
        self.path = _writable(path).absolute()
        if self.path.is_file():
            raise InputError(f"{path} is a file. Give a folder for the report.")
        names = {each.name for each in self.path.glob("[!.]*")}
        if names & {MANIFEST, REGION_FILE}:
            raise InputError(f"{path} holds the results of a run. Choose another folder.")
        if names and not force:
            raise InputError(f"{path} is not empty. Choose another folder, or add --force.")

    def save(self, page: Page) -> None:
        from resrcnc.report.files import save_page

        save_page(page, Folder(self.path), pictures=False)


def _writable(given: str | Path) -> Path:
    if not os.fspath(given):
        raise InputError("The name of a file or folder to write is empty.")
    path = Path(os.path.expanduser(given))  # noqa: PTH111 (Path raises for an unknown user)
    nearest = next(each for each in (path, *path.absolute().parents) if os.path.lexists(each))
    if nearest is not path and not nearest.is_dir():
        raise InputError(f"Cannot write {given}: {nearest} is not a folder.")
    if nearest.exists() and not os.access(nearest, os.W_OK):
        raise InputError(f"Cannot write {given}: permission denied.")
    return path
