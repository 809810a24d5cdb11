"""Load a scenario from a file, a bundled name or a document."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from resrcnc.errors import InputError, suggest
from resrcnc.formats.text.decoding import read_text
from resrcnc.formats.text.document import Document, Table, describe, from_python, is_null, printable
from resrcnc.formats.text.syntax import parse_yaml
from resrcnc.scenario.objects import Scenario, load_document
from resrcnc.scenario.overrides import Overrides
from resrcnc.scenario.values import read_name

MAX_BYTES = 8_000_000
_EXAMPLES = Path(__file__).with_name("examples")
_SUFFIXES = (".yaml", ".yml", ".json")
_TOPOLOGY_SUFFIXES = frozenset(
    {
        ".graphml",
        ".gml",
        ".gexf",
        ".dot",
        ".gv",
        ".graph",
        ".xml",
        ".csv",
        ".xlsx",
        ".intra",
        ".cch",
    }
)


def bundled_names() -> tuple[str, ...]:
    """Return the names of the scenarios that come with the package."""
    return tuple(sorted(path.stem for path in _EXAMPLES.glob("*.yaml")))


def load_scenario(source: str | Path | Mapping[str, Any], overrides: Overrides = ()) -> Scenario:
    """Load and check a scenario, or raise InputError with the file, line and cause.

    source: a path, a bundled name or a document. A file wins over a bundled name.
    overrides: `{"outages.0.load": 0.875}` or `["outages.0.load=0.875"]`, applied in order.
    """
    if isinstance(source, Mapping):
        return load_document(Document(from_python(source, "scenario"), "scenario"), overrides)
    return load_document(_read(os.fspath(source)), overrides)


def _read(source: str) -> Document:
    path = Path(os.path.expanduser(source))  # noqa: PTH111 (Path raises for an unknown user)
    label, folder = str(path), path.parent.absolute()
    # Only a file hides a bundled scenario, since a folder of results often has the same name.
    if source in bundled_names() and not path.is_file():
        path, label = _EXAMPLES / f"{source}.yaml", source
    elif not source or not os.path.lexists(path):
        raise _not_found(source, path)
    if path.suffix.lower() in _TOPOLOGY_SUFFIXES:
        raise _is_topology(label)
    root = parse_yaml(text := read_text(path, MAX_BYTES), label)
    if is_null(root):
        raise InputError(f"{label}: the file is empty. A scenario starts with 'version: 1'.")
    if not isinstance(root, Table):
        raise InputError(
            f"{label}: this is not a scenario. Expected keys such as 'version: 1', "
            f"found {describe(root)}."
        )
    if root.keys() & {"nodes", "topology"} and not root.keys() & {
        "version",
        "network",
        "commodities",
    }:
        raise _is_topology(label)
    try:
        return Document(root, label, read_name(path.stem), folder, text=text)
    except ValueError:
        return Document(root, label, folder=folder, text=text)


def _is_topology(label: str) -> InputError:
    return InputError(
        f"{label}: this looks like a topology file, not a scenario. "
        "`resrcnc init FILE` writes a scenario for it."
    )


def _not_found(source: str, path: Path) -> InputError:
    try:
        nearby = [str(p) for p in path.parent.iterdir() if p.suffix.lower() in _SUFFIXES]
    except (OSError, ValueError):
        nearby = []
    hint = suggest(source[:300], [*bundled_names(), *sorted(nearby)])
    return InputError(f"{printable(source, 300)}: no such file or bundled scenario. {hint}")
