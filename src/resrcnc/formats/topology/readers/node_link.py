"""NetworkX graphs, and the node-link JSON that NetworkX, TopoHub, D3 and NetJSON write."""

import json
from collections.abc import Mapping
from typing import Any

from resrcnc.formats.text.document import MAX_DEPTH, describe
from resrcnc.formats.text.notes import counted
from resrcnc.formats.topology.records import (
    DemandRecord,
    LinkRecord,
    NodeRecord,
    Records,
    check_count,
    is_serial,
)

_UNIT_KEYS = ("capacity_unit", "delay_unit", "length_unit", "demand_unit")


def is_graph(value: object) -> bool:
    """Return True for a NetworkX graph of any class, without the cost of importing NetworkX."""
    return any(base.__module__ == "networkx.classes.graph" for base in type(value).__mro__)


def read_graph(graph: Any, label: str) -> Records:
    """Read a NetworkX graph. Its nodes keep their own names, unless they are only numbered."""
    records = Records(label, "a NetworkX graph")
    check_count(label, "nodes", graph.number_of_nodes())
    check_count(label, "links", graph.number_of_edges())
    numbered = all(is_serial(str(node)) for node in graph)
    for node, data in graph.nodes(data=True):
        values = _by_text(data) if numbered else _by_text(data) | {"label": str(node)}
        records.nodes.append(NodeRecord(str(node), values, None))
    for source, target, data in graph.edges(data=True):
        ends = str(source), str(target)
        records.links.append(LinkRecord(*ends, graph.is_directed(), _by_text(data), None))
    _read_graph_attributes(graph.graph, records)
    return records


def _by_text(data: Mapping[object, object]) -> dict[str, object]:
    return {str(key): value for key, value in data.items()}


def read_node_link(text: str, label: str) -> Records:
    """Read the text of a JSON file."""
    records = Records(label, "node-link JSON")
    root = _parse(text, records)
    if isinstance(root, dict) and isinstance(root.get("collection"), list):
        graphs = [x for x in root["collection"] if isinstance(x, dict) and "links" in x]
        if len(graphs) != 1:
            raise records.error(None, f"expected one NetworkGraph, found {len(graphs)}.")
        root = graphs[0]
    keys = [key for key in ("edges", "links") if key in root] if isinstance(root, dict) else []
    if len(keys) != 1 or not all(isinstance(root.get(key), list) for key in ("nodes", *keys)):
        cause = "expected node-link JSON: a list 'nodes', and a list 'edges' or else 'links'."
        raise records.error(None, cause)
    check_count(label, "nodes", len(root["nodes"]))
    check_count(label, "links", len(root[keys[0]]))
    directed = str(root.get("directed")).lower() in ("true", "1")
    for index, link in enumerate(root[keys[0]]):
        place = f"{keys[0]}.{index}"
        if not isinstance(link, dict):
            raise records.error(place, f"expected a source and a target, found {describe(link)}.")
        ends = [_id(link.pop(end, None), end, records, place) for end in ("source", "target")]
        records.links.append(LinkRecord(ends[0], ends[1], directed, _flat(link), place))
    by_position = all(link.source.isdigit() and link.target.isdigit() for link in records.links)
    for index, node in enumerate(root["nodes"]):
        place = f"nodes.{index}"
        values = node if isinstance(node, dict) else {"id": node}
        key = values.pop("id", str(index) if by_position else values.get("name"))
        records.nodes.append(NodeRecord(_id(key, "id", records, place), _flat(values), place))
    if "directed" not in root:
        records.settle_directions('To set the directions yourself, add "directed": true or false.')
    if isinstance(root.get("graph"), dict):
        _read_graph_attributes(root["graph"], records)
    return records


def _flat(values: dict[str, Any]) -> dict[str, Any]:
    """Flatten the attributes that NetJSON and others nest under a key such as `properties`."""
    for key in ("properties", "attributes", "metadata", "data", "location"):
        if isinstance(values.get(key), dict):
            values = values.pop(key) | values
    return values


def _id(value: object, key: str, records: Records, place: str) -> str:
    """Return a node id as text. NetworkX writes a tuple, such as a grid's node, as a list."""
    if isinstance(value, list) and all(isinstance(part, str) for part in value):
        return f"({', '.join(value)})"
    if not isinstance(value, str):
        raise records.error(place, f"expected a node as the {key}, found {describe(value)}.")
    return value


def _read_graph_attributes(attributes: Mapping[str, Any], records: Records) -> None:
    """Read the graph's units, and its demands in TopoHub's form, {source: {target: value}}."""
    records.units |= {key: str(attributes[key]) for key in _UNIT_KEYS if attributes.get(key)}
    demands = attributes.get("demands") or {}
    if not isinstance(demands, dict) or not all(isinstance(x, dict) for x in demands.values()):
        records.notes.say("The graph's 'demands' are not used: expected {source: {target: rate}}.")
        return
    for source, row in demands.items():
        for target, value in row.items():
            records.demands.append(DemandRecord(str(source), str(target), value, "graph.demands"))
    if not any(link.directed for link in records.links):
        _mirror_demands(records)


def _mirror_demands(records: Records) -> None:
    """Add the reverse of each demand that has none, because TopoHub routes demands both ways."""
    pairs = {demand[:2] for demand in records.demands}
    single = [each for each in records.demands if (each.target, each.source) not in pairs]
    records.demands += [x._replace(source=x.target, target=x.source) for x in single]
    if single:
        records.demand_warnings.append(
            f"Read {counted(len(single), 'demand')} with no opposite demand as going both ways, "
            "which is how TopoHub routes demands."
        )
    if len(single) < len(pairs):
        records.demand_warnings.append(
            "Where two nodes have a demand in each direction, each demand was read as one-way. "
            "TopoHub's own link loads route each of them both ways, and so count that traffic "
            "twice."
        )


def _parse(text: str, records: Records) -> Any:
    """Parse JSON, keeping numbers as text like the other readers. The id 1.0 is read as 1."""
    check_count(records.label, "values", text.count(",") + text.count("["))

    def table(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        values: dict[str, Any] = {}
        for key, value in pairs:
            if values.setdefault(key, value) is not value:
                raise records.error(None, f"the key {describe(key)} is repeated in one object.")
        return values

    too_deep = records.error(None, f"values are nested more than {MAX_DEPTH} deep.")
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
        raise records.error(error.lineno, f"not valid JSON: {cause}.") from None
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
