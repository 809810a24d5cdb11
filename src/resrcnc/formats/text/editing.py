"""Change values in the text of a YAML file, and leave every other character as it is."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from ruamel.yaml import YAML, events

from resrcnc.formats.text.document import is_null
from resrcnc.formats.text.syntax import parse_yaml, plain_spaces

_PLAIN = re.compile(r"([^\W\d_]|\d[\d.]* [a-zA-Z]|\.*/)[\w./ -]*(?<! )")
# Some YAML readers take these words for booleans or for null unless they are quoted.
_RESERVED = frozenset({"y", "n", "yes", "no", "on", "off", "true", "false", "null"})
_MAX_PASSES = 4
_Edit = tuple[int, int, str]
"""A span of the text, and what replaces it."""


def flow_text(value: Any) -> str:
    """Return a value as one line of YAML, quoting any text that a reader might misread."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_key(key)}: {flow_text(x)}" for key, x in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(flow_text, value))}]"
    if is_null(value) or isinstance(value, bool):
        return "null" if is_null(value) else str(value).lower()
    if not isinstance(value, str) or (_PLAIN.fullmatch(value) and value.lower() not in _RESERVED):
        return str(value)
    escaped = json.dumps(value, ensure_ascii=False)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08X}" for c in escaped)


def _key(key: str) -> str:
    return key if key in ("on", "off") else flow_text(key)


@dataclass
class _Node:
    """The span of a value in the text. A scalar or an alias has no `children`."""

    start: int
    end: int
    anchor: str | None = None
    is_flow: bool = False
    column: int = 0
    children: dict[str | int, "_Node"] = field(default_factory=dict)


def edit_yaml(text: str, wanted: Any) -> str:
    """Return the text with the fewest changes that make it hold the wanted values."""
    # Changing an anchored value also changes its aliases. The next pass restores their values.
    for _ in range(_MAX_PASSES):
        stream = YAML(typ="safe", pure=True).parse(plain_spaces(text))
        first = next(each for each in stream if isinstance(each, events.NodeEvent))
        edits = list(_edits(text, _node(first, stream), parse_yaml(text, ""), wanted))
        if not edits:
            break
        for start, end, new in reversed(edits):
            text = text[:start] + new + text[end:]
    return text


def _node(event: Any, stream: Iterator[Any]) -> _Node:
    anchor = None if isinstance(event, events.AliasEvent) else event.anchor
    node = _Node(event.start_mark.index, event.end_mark.index, anchor)
    if not isinstance(event, events.CollectionStartEvent):
        return node
    node.is_flow, node.column = bool(event.flow_style), event.end_mark.column
    while not isinstance(inner := next(stream), events.CollectionEndEvent):
        key: str | int = len(node.children)
        if isinstance(event, events.MappingStartEvent):
            key, inner = getattr(inner, "value", key), next(stream)
        node.children[key] = _node(inner, stream)
        node.end = node.children[key].end
    if node.is_flow:
        node.end = inner.end_mark.index
    return node


def _edits(text: str, node: _Node, old: Any, new: Any) -> Iterator[_Edit]:
    """Yield the edits within a value, in the order of the text."""
    if _same(old, new):
        return
    are_tables = isinstance(old, dict) and isinstance(new, dict) and old.keys() <= new.keys()
    are_lists = isinstance(old, list) and isinstance(new, list) and len(old) <= len(new)
    if not node.children or not (are_tables or are_lists):
        lead = "  " if node.children and not node.is_flow else ""
        if node.start == node.end:
            lead += " "
        if node.anchor:
            lead += f"&{node.anchor} "
        yield node.start, node.end, lead + flow_text(new)
        return
    for key, child in node.children.items():
        if are_lists or key in old:
            yield from _edits(text, child, old[key], new[key])
    if are_lists:
        added = list(map(flow_text, new[len(old) :]))
    else:
        own = (
            k for k in new if k not in node.children and not (k in old and _same(old[k], new[k]))
        )
        added = [f"{_key(key)}: {flow_text(new[key])}" for key in own]
    last = list(node.children.values())[-1]
    if node.is_flow:
        yield last.end, last.end, "".join(f", {each}" for each in added)
        return
    start = text.rfind("\n", 0, next(iter(node.children.values())).start) + 1
    dash = re.compile(r" *(?=-)").match(text, start)
    lead = dash[0] + "- " if are_lists and dash else " " * node.column
    end = (text + "\n").index("\n", last.end - 1)
    yield end, end, "".join(f"\n{lead}{each}" for each in added)


def _same(old: Any, new: Any) -> bool:
    """Return True if the parsed value `old`, whose scalars are all text, already equals `new`."""
    if isinstance(old, dict) and isinstance(new, dict):
        return old.keys() == new.keys() and all(_same(old[key], new[key]) for key in old)
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(_same, old, new))
    if is_null(old) or is_null(new):
        return is_null(old) and is_null(new)
    return isinstance(old, str) and old == (new if isinstance(new, str) else flow_text(new))
