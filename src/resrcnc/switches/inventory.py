"""Read and write the *inventory*, which maps a scenario to real switches.

It gives each node's bridge and ports, and the OpenFlow match that recognises each stream's packets.
"""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from pydantic import PlainValidator, ValidationError

from resrcnc.errors import InputError, suggest
from resrcnc.formats.text import units
from resrcnc.formats.text.decoding import read_text
from resrcnc.formats.text.document import Document, KeyPath, Table, describe
from resrcnc.formats.text.editing import flow_text
from resrcnc.formats.text.syntax import parse_yaml
from resrcnc.routing.table_form import Ingress
from resrcnc.scenario import Scenario
from resrcnc.scenario.shape import check_version, explain
from resrcnc.scenario.values import Amount, Name, Part, normal_name

MAX_BYTES, MAX_PORT = 8_000_000, 65_279
FIRST_UDP_PORT = 5001
_ETHERTYPES = dict.fromkeys(("ip", "icmp", "tcp", "udp", "sctp"), 0x0800)
_ETHERTYPES |= dict.fromkeys(("ipv6", "icmp6", "tcp6", "udp6", "sctp6"), 0x86DD)
_NOT_FIELDS = re.compile(r"action|^(cookie|table|priority|in_port|\w+_timeout|out_\w+|group)\b")
_HEADING = """\
# The switches of {name}. Change the bridges, the OpenFlow port numbers and the matches.
# bridge: as ovs-ofctl takes it: a name, unix:FILE or tcp:HOST:PORT.
# host: the port where traffic enters and leaves. links, functions: ports, by neighbour or function.
# match: OpenFlow fields, as in ovs-fields(7). If a packet fits two matches, the earlier wins.
version: 1"""


@dataclass(frozen=True)
class Switch:
    bridge: str
    host: int | None
    links: dict[str, int]
    """The port toward each neighbour."""
    functions: dict[str, int]


@dataclass(frozen=True)
class Inventory:
    switches: dict[str, Switch]
    """By node: its switch."""
    matches: dict[Ingress, str]
    """The OpenFlow match of each ingress, with the highest priority first."""

    def to_yaml(self, name: str) -> str:
        """Return the text of an inventory file. `name` is the scenario's, for the heading."""
        lines = [_HEADING.format(name=json.dumps(name)), "switches:"]
        for node, switch in self.switches.items():
            given = {key: value for key, value in vars(switch).items() if value}
            lines.append(f"  {flow_text(node)}: {flow_text(given)}")
        lines.append("traffic:")
        lines += [f"  - {flow_text(i._asdict() | {'match': m})}" for i, m in self.matches.items()]
        return "\n".join(lines) + "\n"


def ethertype(match: str) -> int:
    """Return the EtherType that a match selects, which is restored at the destination."""
    for field in match.split(","):
        key, _, value = field.partition("=")
        if key in _ETHERTYPES:
            return _ETHERTYPES[key]
        if key in ("dl_type", "eth_type") and re.fullmatch(r"0x[0-9a-fA-F]{1,4}|[1-9]\d*", value):
            return int(value, 0)
    raise ValueError("a match must name a protocol, such as ip, udp6 or dl_type=0x8892.")


def starter_inventory(scenario: Scenario) -> Inventory:
    """Return an inventory to edit, with ports numbered from 1 and a UDP port for each ingress."""
    ingresses = dict.fromkeys(
        Ingress(commodity.name, each.source, each.lifetime)
        for commodity in scenario.commodities
        for each in commodity.arrivals
    )
    hosts = {each.source for each in ingresses} | {c.destination for c in scenario.commodities}
    functions = [each for c in scenario.commodities for each in scenario.functions(c)]
    neighbours: dict[str, dict[str, None]] = {node.name: {} for node in scenario.network.nodes}
    for link in scenario.network.links:
        neighbours[link.source][link.target] = neighbours[link.target][link.source] = None
    switches = {}
    for number, node in enumerate(scenario.network.nodes):
        here = [f.name for f in functions if node.cpu and (f.nodes is None or node.name in f.nodes)]
        links = {name: port for port, name in enumerate(neighbours[node.name], 2)}
        ports = {name: port for port, name in enumerate(dict.fromkeys(here), 2 + len(links))}
        switches[node.name] = Switch(f"br{number}", 1 if node.name in hosts else None, links, ports)
    matches = {each: f"udp,udp_dst={port}" for port, each in enumerate(ingresses, FIRST_UDP_PORT)}
    return Inventory(switches, matches)


def _whole(value: object) -> int:
    if (number := units.number(value)).denominator != 1 or number < 1:
        raise ValueError(f"expected a whole number from 1, found {describe(value)}.")
    return int(number)


def _port(value: object) -> int:
    if not re.fullmatch(r"[0-9]{1,5}", str(value).strip()) or not 0 < int(str(value)) <= MAX_PORT:
        raise ValueError(f"expected a port's number, 1 to {MAX_PORT}, found {describe(value)}.")
    return int(str(value))


def _bridge(value: object) -> str:
    if not isinstance(value, str) or not value.isprintable() or value.strip()[:1] in ("", "-"):
        raise ValueError(f"expected a bridge's name or address, found {describe(value)}.")
    return value.strip()


def _match(value: object) -> str:
    if not isinstance(value, str):
        raise ValueError(f"expected a match such as 'udp,udp_dst=5001', found {describe(value)}.")
    fields = re.findall(r"[^\s,]+", re.sub(r"\s*=\s*", "=", value))
    for field in fields:
        if not re.fullmatch(r"\w+(=[\w.:/+|-]+)?", field, re.ASCII) or _NOT_FIELDS.search(field):
            raise ValueError(f"{describe(field)} is not a field of a packet's headers.")
    ethertype(match := ",".join(fields))
    return match


_Port = Annotated[int, PlainValidator(_port)]


class _SwitchPart(Part, frozen=True):
    bridge: Annotated[str, PlainValidator(_bridge)]
    host: _Port | None = None
    links: dict[str, _Port] = {}
    functions: dict[str, _Port] = {}


class _TrafficPart(Part, frozen=True):
    commodity: Name
    source: Name
    lifetime: Annotated[int, PlainValidator(_whole)]
    match: Annotated[str, PlainValidator(_match)]


class _InventoryPart(Part, frozen=True):
    version: Amount
    switches: dict[str, _SwitchPart]
    traffic: list[_TrafficPart]


def load_inventory(path: str | Path, scenario: Scenario) -> Inventory:
    """Read an inventory file, or raise InputError with the line and the cause."""
    root = parse_yaml(read_text(Path(path).expanduser(), MAX_BYTES), str(path))
    if not isinstance(root, Table):
        raise InputError(
            f"{path}: this is not an inventory. `resrcnc export --out` writes one to start from."
        )
    document, needed = Document(root, str(path)), starter_inventory(scenario)
    check_version(document)
    try:
        read = _InventoryPart.model_validate(root)
    except ValidationError as error:
        raise explain(document, error) from None
    switches: dict[str, Switch] = {}
    for key, part in read.switches.items():
        if (node := normal_name(key)) not in needed.switches:
            cause = f"the scenario has no such node. {suggest(node, needed.switches)}"
            raise document.error(("switches", key), cause)
        if any(part.bridge == other.bridge for other in switches.values()):
            raise document.error(("switches", key, "bridge"), "another node has this bridge.")
        switches[node] = _switch(document, ("switches", key), part, needed.switches[node])
    if missing := [node for node in needed.switches if node not in switches]:
        raise document.error(("switches",), f"the node {missing[0]!r} is missing.")
    return Inventory(switches, _matches(document, read.traffic, needed))


def _switch(document: Document, place: KeyPath, part: _SwitchPart, needed: Switch) -> Switch:
    links, functions = (
        {normal_name(name): port for name, port in ports.items()}
        for ports in (part.links, part.functions)
    )
    for key, given, wanted in (
        ("links", links, needed.links),
        ("functions", functions, needed.functions),
    ):
        if missing := [name for name in wanted if name not in given]:
            raise document.error((*place, key), f"the port of {missing[0]!r} is missing.")
        if extra := [name for name in given if name not in wanted]:
            kind = "neighbour" if key == "links" else "function"
            cause = f"in the scenario, this node has no such {kind}."
            raise document.error((*place, key, extra[0]), cause)
    if needed.host and not part.host:
        raise document.error(place, "traffic enters or leaves here, so it needs a `host` port.")
    ports = [*links.values(), *{*functions.values()}, part.host]
    if len(set(ports)) < len(ports):
        raise document.error(place, "only functions may share a port, and only with each other.")
    return Switch(part.bridge, part.host, links, functions)


def _matches(
    document: Document, traffic: list[_TrafficPart], needed: Inventory
) -> dict[Ingress, str]:
    matches: dict[Ingress, str] = {}
    seen: set[tuple[str, frozenset[str]]] = set()
    for number, part in enumerate(traffic):
        ingress = Ingress(part.commodity, part.source, part.lifetime)
        if ingress not in needed.matches:
            raise document.error(("traffic", number), f"the scenario has no {ingress}.")
        if ingress in matches or (part.source, frozenset(part.match.split(","))) in seen:
            raise document.error(("traffic", number), "this traffic or its match is listed twice.")
        seen.add((part.source, frozenset(part.match.split(","))))
        matches[ingress] = part.match
    if missing := [each for each in needed.matches if each not in matches]:
        raise document.error(("traffic",), f"there is no match for {missing[0]}.")
    return matches
