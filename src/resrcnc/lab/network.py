"""A scenario's network in a sandbox: a bridge for each node, and a veth pair for each port."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from resrcnc.lab.hosts import ADDRESS, MAC, MAX_FRAME
from resrcnc.lab.sandbox import RUN, Sandbox
from resrcnc.switches.inventory import Inventory
from resrcnc.switches.rules import SwitchRules, rule_files

_START = f"""set -e
quiet=/proc/sys/net/ipv6/conf/default/disable_ipv6
[ ! -e $quiet ] || echo 1 > $quiet
daemon="--pidfile --detach -vconsole:err -vsyslog:off"
ovsdb-tool create {RUN}/conf.db
ovsdb-server {RUN}/conf.db --remote=punix:{RUN}/db.sock $daemon
ovs-vsctl --no-wait init
ovs-vswitchd --disable-system $daemon"""


class Shape(NamedTuple):
    """The token bucket that limits one direction of a link."""

    bits_per_second: float
    burst: float
    """Bytes that may leave at once."""
    limit: float
    """Bytes that may wait."""


class LabNetwork:
    """Starts Open vSwitch with its user-space datapath, and wires it as an inventory says."""

    def __init__(self, sandbox: Sandbox, inventory: Inventory) -> None:
        self._sandbox, self.inventory = sandbox, inventory
        sandbox.run("sh", text="\n".join([_START, *self._cables()]))
        sandbox.run("ovs-vsctl", "--timeout=100", *" -- ".join(self._bridges()).split())

    def interface(self, node: str, port: int) -> str:
        """Return a port's interface name. A peer in another namespace has the same name."""
        return f"{self.inventory.switches[node].bridge}p{port}"

    def namespace(self, node: str, kind: str) -> str:
        """Return the name of one of a node's namespaces. `kind` is "host" or "functions"."""
        return f"{self.inventory.switches[node].bridge}-{kind}"

    def link_ends(self, one: str, other: str) -> list[str]:
        """Return a link's two interfaces: the one at `one`, and the one at `other`."""
        ways = (one, other), (other, one)
        return [self.interface(a, self.inventory.switches[a].links[b]) for a, b in ways]

    def shape(self, shapes: Mapping[tuple[str, str], Shape]) -> None:
        """Put a token bucket on each link, in the direction from its first node to its second."""
        lines = (
            f"qdisc add dev {self.link_ends(*ends)[0]} root tbf rate {max(rate, 8):.0f}bit "
            f"burst {burst:.0f} limit {limit:.0f}\n"
            for ends, (rate, burst, limit) in shapes.items()
        )
        self._sandbox.run("tc", "-batch", "-", text="".join(lines))

    def load(self, rules: dict[str, SwitchRules]) -> None:
        """Write the files that `resrcnc export` would, and load them as a user would."""
        bridges = (each.bridge for each in self.inventory.switches.values() for _ in range(2))
        lines = ["set -e"]
        for (name, text), bridge in zip(rule_files(rules, self.inventory), bridges, strict=True):
            self._sandbox.path(name).write_text(text, "utf-8")
            lines.append(f"ovs-ofctl -O OpenFlow15 add-{name.split('.')[1]} {bridge} {RUN}/{name}")
        self._sandbox.run("sh", text="\n".join(lines))

    def setting_link(self, one: str, other: str, state: str) -> str:
        """Return a shell command that sets a link "up" or "down"."""
        return _batch([f"link set {end} {state}" for end in self.link_ends(one, other)])

    def killing(self, node: str) -> str:
        """Return a shell command that downs a node's ports and removes its management socket."""
        switch = self.inventory.switches[node]
        ports = [*switch.links.values(), *switch.functions.values(), switch.host]
        lines = [f"link set {self.interface(node, port)} down" for port in ports if port]
        return f"rm {RUN}/{switch.bridge}.mgmt\n{_batch(lines)}"

    def _cables(self) -> Iterator[str]:
        size, main, inner = f"mtu {MAX_FRAME}", [], dict[str, list[str]]()
        for node, switch in self.inventory.switches.items():
            for other in switch.links:
                if node < other:
                    near, far = self.link_ends(node, other)
                    main.append(f"link add {near} up {size} type veth peer name {far} {size}")
                    main.append(f"link set {far} up")
            ports = dict.fromkeys(switch.functions.values(), "functions")
            for port, kind in (ports | ({switch.host: "host"} if switch.host else {})).items():
                name, space = self.interface(node, port), self.namespace(node, kind)
                if space not in inner:
                    main.append(f"netns add {space}")
                peer = f"peer name {name} {size} address {MAC} netns {space}"
                main.append(f"link add {name} up {size} type veth {peer}")
                inner.setdefault(space, []).append(f"link set {name} up")
                if kind == "host":
                    inner[space].append(f"address add {ADDRESS}/8 dev {name}")
        yield _batch(main)
        yield from (_batch(lines, f"-netns {space}") for space, lines in inner.items())

    def _bridges(self) -> Iterator[str]:
        # Without this policy, Open vSwitch may remove the shaping.
        yield "-- --id=@untouched create qos type=linux-noop"
        for node, switch in self.inventory.switches.items():
            yield f"add-br {switch.bridge}"
            yield f"set bridge {switch.bridge} datapath_type=netdev fail_mode=secure"
            for port in filter(
                None, [*switch.links.values(), *switch.functions.values(), switch.host]
            ):
                name = self.interface(node, port)
                yield f"add-port {switch.bridge} {name} qos=@untouched"
                yield f"set interface {name} ofport_request={port}"


def _batch(lines: list[str], options: str = "") -> str:
    return "\n".join([f"ip {options} -batch - << END", *lines, "END"])
