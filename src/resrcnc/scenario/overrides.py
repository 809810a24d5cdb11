"""Apply `--set KEY=VALUE` to a document. The parts of a key between its dots are called steps."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from resrcnc.errors import InputError, suggest
from resrcnc.formats.text.document import (
    MAX_DEPTH,
    Document,
    Items,
    Table,
    describe,
    from_python,
    is_null,
    locate,
    printable,
)
from resrcnc.formats.text.syntax import NULL_WORDS, parse_yaml
from resrcnc.scenario.values import normal_name

Overrides = Mapping[str, object] | Sequence[str]

_STEP = re.compile(r"""("[^"]+"|'[^']+'|[^."'=][^.=]*)""")
_KEY = re.compile(rf"{_STEP.pattern}(?:\.{_STEP.pattern})*")
_INDEX = re.compile(r"[0-9]{1,9}")


def apply_overrides(document: Document, overrides: Overrides) -> Document:
    """Return a copy of the document with each override applied in turn."""
    for key, value, place in _read(overrides, document.label):
        where = locate(document.label, place)
        steps = _STEP.findall(key)
        if not _KEY.fullmatch(key) or len(steps) > MAX_DEPTH:
            raise InputError(f"{where}: expected a key such as outages.0.load.")
        try:
            root = _with_node_listed(document.root, steps, place)
            root = _set(root, steps, from_python(value, where), place, ())
        except LookupError as error:
            raise InputError(f"{where}: {error.args[0]}") from None
        document = replace(document, root=root)
    return document


def _read(overrides: Overrides, label: str) -> Iterator[tuple[str, object, str]]:
    """Yield the key and value of each override, and the words that name it in messages."""
    if isinstance(overrides, Mapping):
        for key, value in overrides.items():
            shown = value if isinstance(value, str) else describe(value)
            place = f"--set {printable(f'{key}={shown}', 200)}"
            if isinstance(value, str) and (value in NULL_WORDS or value[0] in "[{\"'"):
                value = parse_yaml(value, locate(label, place), numbered=False)
            yield str(key), value, place
        return
    for text in [overrides] if isinstance(overrides, str) else overrides:
        place = f"--set {printable(text, 200)}"
        match = _KEY.match(text)
        if match is None or not text[match.end() :].startswith("="):
            cause = "expected KEY=VALUE, as in outages.0.load=0.875."
            raise InputError(f"{locate(label, place)}: {cause}")
        value = parse_yaml(text[match.end() + 1 :], locate(label, place), numbered=False)
        if value is None:
            raise InputError(
                f"{locate(label, place)}: there is no value. To remove a key, write null."
            )
        yield match.group(), value, place


def _with_node_listed(root: Table, steps: list[str], place: str) -> Any:
    """Add a node of the topology file to `network.nodes`, so that an override can set its keys."""
    network = root.get("network")
    if len(steps) < 3 or steps[:2] != ["network", "nodes"] or not isinstance(network, Table):
        return root
    nodes = Items() if is_null(network.get("nodes")) else network["nodes"]
    if all(is_null(network.get(key)) for key in ("file", "graph")) or not isinstance(nodes, Items):
        return root
    step, name = _spelling(steps[2])
    if _INDEX.fullmatch(step) and int(step) >= len(nodes) and steps[3:] not in ([], ["name"]):
        raise LookupError(
            f"network.nodes has no item {step}: it lists only your changes to the topology. "
            f'Give the node\'s name, in quotes if it is all digits: network.nodes."{step}".'
        )
    if _INDEX.fullmatch(step) or name in _names(nodes):
        return root
    return _set(root, [*steps[:2], str(len(nodes))], Table({"name": name}), place, ())


def _spelling(written: str) -> tuple[str, str]:
    """Return a step without surrounding spaces, and the name that it gives once unquoted."""
    step = written.strip() or written
    return step, normal_name(step[1:-1] if step[0] in "\"'" else step)


def _names(items: Items) -> list[str]:
    written = [item.get("name") if isinstance(item, Table) else item for item in items]
    return [normal_name(str(x)) if isinstance(x, str | int | float) else "" for x in written]


def _set(parent: Any, steps: list[str], value: Any, place: str, path: tuple[str, ...]) -> Any:
    """Return a copy of `parent`, which lies at `path`, with the value set `steps` below it."""
    if not steps:
        return value
    step, name = _spelling(steps[0])
    if path[:-1] == ("network", "nodes") and not isinstance(parent, Table | Items | None):
        parent = Table({"name": parent})
    elif is_null(parent):
        parent = Items() if _INDEX.fullmatch(step) and path != ("services",) else Table()
    copy: Any
    key: str | int
    if isinstance(parent, Table):
        copy = Table(parent)
        key = next((key for key in parent if normal_name(key) == name), name)
        child = copy.get(key)
    elif isinstance(parent, Items):
        copy = Items(parent)
        key = _position(parent, step, name, ".".join(path))
        if key == len(copy):
            copy.append(None)
        child = copy[key]
    else:
        raise LookupError(f"{'.'.join(path)} is {describe(parent)}, which has no keys.")
    if child is None or len(steps) == 1:
        copy.places[key] = place
    copy[key] = _set(child, steps[1:], value, place, (*path, printable(name)))
    return copy


def _position(items: Items, step: str, name: str, path: str) -> int:
    """Find an item by index or by name. The index just past the end adds an item."""
    if _INDEX.fullmatch(step):
        if int(step) > len(items):
            raise LookupError(
                f"{path} has no item {step}: it holds {len(items)}, counted from 0. "
                "If that is a name, put it in quotes."
            )
        return int(step)
    names = _names(items)
    if not any(names):
        raise LookupError(f"{path} is a list with no names. Give an index, counted from 0.")
    if name not in names:
        hint = suggest(name, filter(None, names))
        raise LookupError(f"{path} has no item named {describe(name)}. {hint}")
    if names.count(name) > 1:
        raise LookupError(f"{path} has several items named {describe(name)}. Give an index.")
    return names.index(name)
