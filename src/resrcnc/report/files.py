"""Save a page, its tables and its figures in a folder."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from resrcnc.present.blocks import Page
from resrcnc.present.spreadsheet import table_csv
from resrcnc.present.webpage import render
from resrcnc.trials.store import Folder

PAGE, FIGURES, TABLES = "report.html", "figures", "tables"


@dataclass(frozen=True)
class Report:
    """The files that were written."""

    page: Path
    figures: tuple[Path, ...]
    tables: tuple[Path, ...]
    warnings: tuple[str, ...] = ()

    def to_json(self) -> dict[str, Any]:
        return {
            "report": str(self.page),
            "figures": list(map(str, self.figures)),
            "tables": list(map(str, self.tables)),
            "warnings": list(self.warnings),
        }


def save_page(page: Page, folder: Folder, pictures: bool) -> Report:
    """Write the page and its tables, and its figures too if `pictures` is true.

    The page is written last, so that it never links to a file that is missing.
    """

    def save(name: str, content: bytes) -> Path:
        with folder.replacing(name) as file:
            file.write(content)
        return folder.path / name

    tables, figures = [], []
    for table in page.tables:
        tables.append(save(f"{TABLES}/{table.name}.csv", table_csv(table)))
    if pictures:
        from resrcnc.present.pictures import all_picture_files

        for name, content in all_picture_files(page.figures).items():
            figures.append(save(f"{FIGURES}/{name}", content))
    return Report(save(PAGE, render(page, pictures)), tuple(figures), tuple(tables))
