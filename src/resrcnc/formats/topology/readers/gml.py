"""GML, allowing what real files contain: any encoding, repeated labels and parallel links."""

import html
import re
from collections.abc import Iterator
from typing import Any

from resrcnc.formats.text.document import MAX_DEPTH, describe
from resrcnc.formats.topology.records import (
    LinkRecord,
    NodeRecord,
    Records,
    check_count,
    count_words,
)

_TOKEN = re.compile(r'"[^"]*"?|[\[\]]|#[^\n]*|[^\s\[\]"]+|\n')
_KEY = re.compile(r"[^\W\d][\w.\-/()]*")
_YED = re.compile(r'Creator\s+"y(?:Files|Ed)')
_ENTITY = re.compile(r"&(?:#[0-9]{1,7}|#[xX][0-9a-fA-F]{1,6}|[A-Za-z][A-Za-z0-9]{1,31});")

Block = list[tuple[str, Any, int]]
"""The entries between a pair of brackets: each is a key, its text or nested block, and its line."""


def read_gml(text: str, label: str) -> Records:
    """Read the one graph, with the labels and arrowheads that yEd draws."""
    records = Records(label, "GML")
    check_count(label, "values", max(count_words(text) // 2, text.count("["), text.count('"') // 2))
    graphs = [value for key, value, _ in _parse(text, records) if key.lower() == "graph"]
    if len(graphs) != 1 or isinstance(graphs[0], str):
        raise records.error(None, "expected one block 'graph [ ... ]'.")
    directed = any(
        key.lower() == "directed" and value in ("1", "true", "True") for key, value, _ in graphs[0]
    )
    is_drawn, arrows, groups = bool(_YED.search(text[:1000])), {}, set()
    for key, block, line in graphs[0]:
        kind = key.lower()
        if kind not in ("node", "edge"):
            continue
        if isinstance(block, str):
            raise records.error(line, f"expected '[' after '{kind}', found {describe(block)}.")
        values = _values(block)
        ids = []
        for needed in ("id",) if kind == "node" else ("source", "target"):
            ids.append(values.pop(needed, None))
            if not isinstance(ids[-1], str) or not ids[-1]:
                raise records.error(line, f"the {kind} needs one {needed}.")
        if drawn := _inner(block, "labelgraphics", "text"):
            labels = values.get("label", [])
            values["label"] = [*(labels if isinstance(labels, list) else [labels]), *drawn]
        if kind == "node":
            records.nodes.append(NodeRecord(ids[0], values, line))
            groups |= {ids[0]} if values.get("isGroup") == "1" else set()
            continue
        if is_drawn:
            arrows[len(records.links)] = _has_arrow(block, "source"), _has_arrow(block, "target")
        records.links.append(LinkRecord(ids[0], ids[1], directed, values, line))
    records.follow_arrows(arrows)
    records.drop_groups(groups)
    return records


def _inner(block: Block, outer: str, inner: str) -> list[str]:
    """Return the texts under the key `inner` of each block `outer`."""
    blocks = [each for key, each, _ in block if key.lower() == outer and isinstance(each, list)]
    pairs = (pair for each in blocks for pair in each)
    return [text for key, text, _ in pairs if key.lower() == inner and isinstance(text, str)]


def _has_arrow(edge: Block, end: str) -> bool:
    heads = set(_inner(edge, "graphics", f"{end}arrow")) - {"none"}
    ways = {"both", "first" if end == "source" else "last"}
    return bool(heads or ways.intersection(_inner(edge, "graphics", "arrow")))


def _values(block: Block) -> dict[str, Any]:
    """Return a block's values by key. A repeated key gives a list, which is how GML writes one."""
    lists: dict[str, list[object]] = {}
    for key, value, _ in block:
        name = key.lower() if key.lower() in ("id", "source", "target") else key
        lists.setdefault(name, []).append(value if isinstance(value, str) else {})
    return {key: values[0] if len(values) == 1 else values for key, values in lists.items()}


def _parse(text: str, records: Records) -> Block:
    opened: list[tuple[Block, int]] = [([], 1)]
    tokens = _tokens(text, records)
    for key, line in tokens:
        if key == "]" and len(opened) > 1:
            opened.pop()
            continue
        if not _KEY.fullmatch(key):
            raise records.error(line, f"not valid GML: expected a key, found {describe(key)}.")
        value, _ = next(tokens, ("]", line))
        if value == "]":
            raise records.error(line, f"not valid GML: {describe(key)} has no value.")
        if value != "[":
            opened[-1][0].append((key, _unquoted(value), line))
            continue
        if len(opened) > MAX_DEPTH:
            raise records.error(line, f"blocks are nested more than {MAX_DEPTH} deep.")
        block: Block = []
        opened[-1][0].append((key, block, line))
        opened.append((block, line))
    if len(opened) > 1:
        raise records.error(opened[-1][1], "the file ends before the '[' on this line is closed.")
    return opened[0][0]


def _tokens(text: str, records: Records) -> Iterator[tuple[str, int]]:
    line = 1
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token == "\n":
            line += 1
        elif token[0] == '"':
            if len(token) == 1 or token[-1] != '"':
                raise records.error(line, "a quote opens here and never closes.")
            yield token, line
            line += token.count("\n")
        elif token[0] != "#":
            yield token, line


def _unquoted(token: str) -> str:
    if token[0] != '"':
        return token
    return _ENTITY.sub(lambda entity: html.unescape(entity[0]), token[1:-1]).strip()
