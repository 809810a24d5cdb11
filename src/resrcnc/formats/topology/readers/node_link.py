"""NetworkX graphs, and the node-link JSON that NetworkX, TopoHub and D3 write."""

import json
from collections.abc import Mapping
from typing import Any

from resrcnc.formats.text.document import MAX_DEPTH, describe
from resrcnc.formats.topology.records import (
    DemandRecord,
    Draft,
    LinkRecord,
    NodeRecord,
    check_count,
    is_serial,
)

_UNIT_KEYS = ("capacity_unit", "delay_unit", "length_unit", "demand_unit")


def is_graph(value: object) -> bool:
    """Tell a NetworkX graph of any class, without the cost of importing NetworkX."""
    return any(base.__module__ == "networkx.classes.graph" for base in type(value).__mro__)


def read_graph(graph: Any, label: str) -> Draft:
    draft = Draft(label, "a NetworkX graph")
    check_count(label, "nodes", graph.number_of_nodes())
    check_count(label, "links", graph.number_of_edges())
    numbered = all(is_serial(str(node)) for node in graph)
    for node, data in graph.nodes(data=True):
        values = _by_text(data) if numbered else _by_text(data) | {"label": str(node)}
        draft.nodes.append(NodeRecord(str(node), values, None))
    for source, target, data in graph.edges(data=True):
        ends = str(source), str(target)
        draft.links.append(LinkRecord(*ends, graph.is_directed(), _by_text(data), None))
    _read_graph_attributes(graph.graph, draft)
    return draft


def _by_text(data: Mapping[object, object]) -> dict[str, object]:
    return {str(key): value for key, value in data.items()}


def read_node_link(text: str, label: str) -> Draft:
    draft = Draft(label, "node-link JSON")
    root = _parse(text, draft)
    keys = [key for key in ("edges", "links") if key in root] if isinstance(root, dict) else []
    if len(keys) != 1 or not all(isinstance(root.get(key), list) for key in ("nodes", *keys)):
        cause = "expected node-link JSON: a list 'nodes', and a list 'edges' or else 'links'."
        raise draft.error(None, cause)
    check_count(label, "nodes", len(root["nodes"]))
    check_count(label, "links", len(root[keys[0]]))
    directed = str(root.get("directed")).lower() in ("true", "1")
    for index, link in enumerate(root[keys[0]]):
        place = f"{keys[0]}.{index}"
        if not isinstance(link, dict):
            raise draft.error(place, f"expected a source and a target, found {describe(link)}.")
        ends = [_id(link.pop(end, None), end, draft, place) for end in ("source", "target")]
        draft.links.append(LinkRecord(ends[0], ends[1], directed, link, place))
    by_position = all(link.source.isdigit() and link.target.isdigit() for link in draft.links)
    for index, node in enumerate(root["nodes"]):
        place = f"nodes.{index}"
        values = node if isinstance(node, dict) else {"id": node}
        key = values.pop("id", str(index) if by_position else values.get("name"))
        draft.nodes.append(NodeRecord(_id(key, "id", draft, place), values, place))
    if isinstance(root.get("graph"), dict):
        _read_graph_attributes(root["graph"], draft)
    return draft


def _id(value: object, key: str, draft: Draft, place: str) -> str:
    """NetworkX writes a tuple, such as the node of a grid, as a list."""
    if isinstance(value, list) and all(isinstance(part, str) for part in value):
        return f"({', '.join(value)})"
    if not isinstance(value, str):
        raise draft.error(place, f"expected a node as the {key}, found {describe(value)}.")
    return value


def _read_graph_attributes(attributes: Mapping[str, Any], draft: Draft) -> None:
    """Take the units, and TopoHub's demands: a value for each source and target."""
    draft.units |= {key: str(attributes[key]) for key in _UNIT_KEYS if attributes.get(key)}
    demands = attributes.get("demands") or {}
    if not isinstance(demands, dict) or not all(isinstance(x, dict) for x in demands.values()):
        draft.notes.append("The graph's 'demands' are not used: expected {source: {target: rate}}.")
        return
    for source, row in demands.items():
        for target, value in row.items():
            draft.demands.append(DemandRecord(str(source), str(target), value, "graph.demands"))


def _parse(text: str, draft: Draft) -> Any:
    """Numbers stay text, as in every other format, and the id 1.0 is the id 1."""
    check_count(draft.label, "values", text.count(",") + text.count("["))

    def table(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        values: dict[str, Any] = {}
        for key, value in pairs:
            if values.setdefault(key, value) is not value:
                raise draft.error(None, f"the key {describe(key)} is repeated in one object.")
        return values

    too_deep = draft.error(None, f"values are nested more than {MAX_DEPTH} deep.")
    try:
        root = json.loads(
            text,
            parse_int=str,
            parse_float=lambda number: number.removesuffix(".0"),
            parse_constant=str,
            object_pairs_hook=table,
        )
    except json.JSONDecodeError as error:
        cause = error.msg[0].lower() + error.msg[1:].removesuffix(" at").removesuffix(" starting")
        raise draft.error(error.lineno, f"not valid JSON: {cause}.") from None
    except RecursionError:
        raise too_deep from None
    level = [root]
    for _ in range(MAX_DEPTH + 1):
        level = [
            child
            for parent in level
            if isinstance(parent, list | dict)
            for child in (parent.values() if isinstance(parent, dict) else parent)
        ]
    if level:
        raise too_deep
    return root
