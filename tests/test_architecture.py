"""The layers that `make lint` enforces are the ones that the manual shows."""

import re
import tomllib
from pathlib import Path

ROOT = Path(__file__).parent.parent


def test_the_table_of_folders_is_the_import_contract():
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    section = page.partition("## Folders")[2].partition("\n## ")[0]
    cells = re.findall(r"^\| (`.*?) \|", section, re.MULTILINE)
    rows = [set(re.findall(r"`(\w+)(?:/|\.py)`", cell)) for cell in cells]
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    contract = project["tool"]["importlinter"]["contracts"][0]
    assert rows == [set(layer.split(" | ")) for layer in reversed(contract["layers"])]
