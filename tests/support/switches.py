"""Small networks for exported routes, and Open vSwitch in a sandbox, if this machine allows."""

import json
import re
import socket
import time
from contextlib import contextmanager

import pytest

from resrcnc.lab.network import LabNetwork
from resrcnc.lab.sandbox import Sandbox, why_no_sandbox
from resrcnc.scenario import load_scenario
from resrcnc.switches.inventory import starter_inventory


def mesh(links, *, rate=1, lifetime=4, target=1, nodes=None, commodity=None, **keys):
    """Return a scenario with constant traffic from s to t. One packet a slot is 1 Gbps.

    A link is (a, b, capacity, cost), optionally followed by a dictionary of more keys.
    """
    arrival = {"source": "s", "rate": f"{rate} Gbps", "lifetime": lifetime, "process": "constant"}
    flow = {"name": "data", "destination": "t", "reliability": target, "arrivals": [arrival]}
    network = {
        "nodes": nodes or list(dict.fromkeys(end for link in links for end in link[:2])),
        "links": [
            {"between": [a, b], "capacity": f"{capacity} Gbps", "cost_per_gbps": cost} | dict(*more)
            for a, b, capacity, cost, *more in links
        ],
    }
    head = {"version": 1, "name": "mesh", "slot": "1 ms", "packet": "1 Mbit", "slots": 200}
    commodities = [flow | (commodity or {})]
    return load_scenario(head | {"network": network, "commodities": commodities} | keys)


def ways(*terms):
    """List the links of the paths s - m0 - t, s - m1 - t and so on. A term is (capacity, cost)."""
    return [(end, f"m{n}", *each) for n, each in enumerate(terms) for end in "st"]


def require_open_vswitch():
    if reason := why_no_sandbox():
        pytest.skip(reason)


@contextmanager
def switches(scenario):
    """Yield a sandbox, and the scenario's network in it with empty flow tables."""
    require_open_vswitch()
    with Sandbox() as sandbox:
        yield sandbox, LabNetwork(sandbox, starter_inventory(scenario))


def eventually(condition):
    end = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < end
        time.sleep(0.01)


class Tracer:
    """Follows a packet from switch to switch, by the datapath actions of `ofproto/trace`."""

    def __init__(self, sandbox, network):
        self.sandbox, self.network, self.switches = sandbox, network, network.inventory.switches
        (self._control,) = sandbox.path("").glob("ovs-vswitchd.*.ctl")
        ports = re.findall(r"(\d+)/(\d+):", self.ask("dpif/show"))
        self._port = {datapath: int(openflow) for openflow, datapath in ports}

    def ask(self, method, *arguments):
        with socket.socket(socket.AF_UNIX) as channel:
            channel.connect(str(self._control))
            channel.sendall(json.dumps({"id": 0, "method": method, "params": arguments}).encode())
            channel.shutdown(socket.SHUT_WR)
            answer = json.loads(channel.makefile().read())
        assert not answer["error"]
        return answer["result"]

    def enter(self, node, match, hashed=0, known=None):
        """Trace a packet from a node's host, and list the steps and functions of each copy out.

        Only copies that reach a host are listed. `known` caches the traces between calls.
        """
        self._known = {} if known is None else known
        flow = f"in_port={self.switches[node].host},{match},dp_hash={256 + hashed}"
        return sorted(self._follow(flow, (node,), ()))

    def set_port(self, node, port, state):
        """Set a port "up" or "down", and wait until the switch has noticed."""
        bridge, name = self.switches[node].bridge, self.network.interface(node, port)
        self.sandbox.run("ip", "link", "set", name, state)
        show = "ovs-ofctl", "-O", "OpenFlow15", "dump-ports-desc", bridge, str(port)
        eventually(lambda: ("LIVE" in self.sandbox.run(*show)) == (state == "up"))

    def _follow(self, flow, steps, functions):
        assert len(steps) < 50
        node, switch, label = steps[-1], self.switches[steps[-1]], None
        if (node, flow) not in self._known:
            self._known[node, flow] = self.ask("ofproto/trace", switch.bridge, flow)
        actions = self._known[node, flow].split("Datapath actions: ")[1]
        for new, popped, output in re.findall(
            r"label=(\d+)|(pop_mpls)|(?:^|,)(\d+)(?=,|$)", actions
        ):
            if not output:
                label = None if popped else new
                continue
            port = self._port[output]
            onward = f"mpls,mpls_label={label},mpls_bos=1,in_port="
            if port == switch.host:
                assert label is None
                yield steps, functions
            for other in (name for name, each in switch.links.items() if each == port):
                back = self.switches[other].links[node]
                yield from self._follow(f"{onward}{back}", (*steps, other), functions)
            for name in (name for name, each in switch.functions.items() if each == port):
                yield from self._follow(f"{onward}{port}", (*steps, node), (*functions, name))
