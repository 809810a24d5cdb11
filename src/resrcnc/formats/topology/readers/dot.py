"""Graphviz's DOT, as people and tools such as YATES write it."""

import html
import re
import warnings
from collections.abc import Mapping
from itertools import accumulate, product
from typing import Any

from resrcnc.formats.text.document import describe, printable
from resrcnc.formats.text.notes import counted
from resrcnc.formats.topology.records import LinkRecord, NodeRecord, Records, check_count

MAX_CHARACTERS = 1_000_000
MAX_DEPTH = 6
"""The deepest nesting accepted. It is low because pydot's parsing time doubles with each level."""
_TEXT = r'"(?:[^"\\]|\\.)*"'
_NAME = re.compile(rf"{_TEXT}|<.*>|[^:]*", re.DOTALL)
_Attributes = dict[str, str]


def read_dot(text: str, label: str) -> Records:
    """Read a DOT graph. Subgraphs are flattened, and `pos` is ignored as a place in the drawing."""
    records = Records(label, "DOT")
    graph = _parse(text, records)
    walk = _Walk(records, graph.get("strict", False), graph["type"] == "digraph")
    walk.graph(graph, {"node": {}, "edge": {}})
    for name, values in walk.nodes.items():
        # A label is often a long description, so it is the name only of a node that is just
        # numbered.
        shown = values.pop("label", "").replace("\\N", name).split("\n")[0]
        values.pop("pos", None)
        values["label"] = (shown if re.fullmatch(r"(?:n|node)?_?\d+", name) else "") or name
        records.nodes.append(NodeRecord(name, values, None))
    arrows, hidden = {}, 0
    for source, target, values in walk.edges:
        if "invis" in values.get("style", ""):
            hidden += 1
            continue
        way = values.pop("dir", "forward" if walk.is_directed else "none")
        one_way = walk.is_directed or way in ("forward", "back")
        arrows[len(records.links)] = (
            way in ("back", "both") and values.get("arrowtail") != "none",
            way in ("forward", "both") and values.get("arrowhead") != "none",
        )
        records.links.append(LinkRecord(source, target, one_way, values, None))
    records.follow_arrows(arrows)
    if hidden:
        records.notes.warn(f"Left out {counted(hidden, 'invisible edge')}.")
    return records


def _parse(text: str, records: Records) -> Any:
    if len(text) > MAX_CHARACTERS:
        cause = f"a DOT file can have at most {MAX_CHARACTERS:,} characters. Save it as GraphML."
        raise records.error(None, cause)
    marks = re.findall(rf"{_TEXT}|[{{}}]", text)
    if max(accumulate((x == "{") - (x == "}") for x in marks), default=0) > MAX_DEPTH:
        raise records.error(None, f"subgraphs are nested more than {MAX_DEPTH} deep.")
    # DOT allows semicolons between attributes, and pydot does not.
    text = re.sub(
        rf"{_TEXT}|\[(?:{_TEXT}|[^][\"<])*+\]",
        lambda x: re.sub(rf"({_TEXT})|;", lambda y: y[1] or ",", x[0]),
        text,
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pydot uses names that pyparsing has deprecated.
        from pydot.dot_parser import graphparser
        from pyparsing import ParseBaseException

        try:
            graphs = graphparser.parse_string(text, parse_all=True)
        except ParseBaseException as error:
            cause = f"not valid DOT, from {printable(error.line[error.column - 1 :], 40)!r} on."
            raise records.error(error.lineno, cause) from None
    if len(graphs) != 1:
        raise records.error(None, f"expected one graph, found {len(graphs)}.")
    return graphs[0].obj_dict


class _Walk:
    """Visits pydot's statements in file order, because a default applies only to later ones."""

    def __init__(self, records: Records, is_strict: bool, is_directed: bool) -> None:
        self.records, self.is_strict, self.is_directed = records, is_strict, is_directed
        self.nodes: dict[str, _Attributes] = {}
        self.edges: list[tuple[str, str, _Attributes]] = []
        self._by_ends: dict[tuple[str, ...], _Attributes] = {}

    def graph(self, graph: Mapping[str, Any], outer: Mapping[str, _Attributes]) -> list[str]:
        """Return the nodes that the graph or subgraph names."""
        defaults = {kind: dict(values) for kind, values in outer.items()}
        groups = [x for key in ("nodes", "edges", "subgraphs") for x in graph[key].values()]
        named: list[str] = []
        for each in sorted((x for group in groups for x in group), key=lambda x: x["sequence"]):
            if "nodes" in each:
                named += self.graph(each, defaults)
                continue
            values = self._attributes(each)
            if "points" in each:
                sources, targets = (self._end(end, defaults) for end in each["points"])
                count = len(self.edges) + len(sources) * len(targets)
                check_count(self.records.label, "links", count)
                for ends in product(sources, targets):
                    self._edge(ends, defaults["edge"], values)
                named += sources + targets
            elif each["name"].lower() in ("node", "edge", "graph"):
                defaults.get(each["name"].lower(), {}).update(values)
            else:
                named += self._end(each["name"], defaults)
                self.nodes[named[-1]] |= values
        return list(dict.fromkeys(named))

    def _end(self, end: Any, defaults: Mapping[str, _Attributes]) -> list[str]:
        if not isinstance(end, str):
            return self.graph(end, defaults)
        name = _unquoted(_NAME.findall(end)[0])  # What follows a colon is a port.
        self.nodes.setdefault(name, dict(defaults["node"]))
        return [name]

    def _edge(self, ends: tuple[str, str], defaults: _Attributes, values: _Attributes) -> None:
        key = ends if self.is_directed else tuple(sorted(ends))
        if not self.is_strict or key not in self._by_ends:
            self._by_ends[key] = dict(defaults)
            self.edges.append((*ends, self._by_ends[key]))
        self._by_ends[key] |= values

    def _attributes(self, statement: Mapping[str, Any]) -> _Attributes:
        for key, value in statement["attributes"].items():
            if value is None:
                cause = f"{describe(key)} has no value. Put quotes round a value such as 10Gbps."
                raise self.records.error(None, cause)
        return {_unquoted(k): _unquoted(v) for k, v in statement["attributes"].items()}


def _unquoted(text: str) -> str:
    if text.startswith("<"):
        return html.unescape(re.sub(r"<[^<>]*>", " ", text[1:-1])).strip()
    if text.startswith('"'):
        return re.sub(r"\\[nlr]", "\n", text[1:-1].replace('\\"', '"')).strip()
    return text
