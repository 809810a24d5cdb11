"""The description of each key of a scenario file, for the JSON Schema and the manual."""

_TIME = "Whole slots, or a time with a unit."
_HINTS = {
    "version": "The version of the file format: 1.",
    "name": "The scenario's name. By default it is the file's name.",
    "nodes.name": "A name, unique among nodes.",
    "commodities.name": "A name, unique among commodities.",
    "risk_groups.name": "The name by which `groups` refers to this risk group.",
    "services.name": (
        "The function's name. It need not be unique, so a chain may use a function twice."
    ),
    "slot": "The length of a slot, with a unit, such as 14 ms.",
    "packet": "The size of a packet, with a unit, such as 1500 bytes.",
    "slots": f"The length of a run. {_TIME}",
    "whole_packets": (
        "With true, only whole packets move, and never fractions. Use it when a slot carries only "
        "a few packets."
    ),
    "detection_delay": (
        f"How long the controller takes to learn of a failure or a repair; 0 by default. {_TIME}"
    ),
    "outages.detection_delay": (
        f"The detection delay for this outage, in place of the scenario's. {_TIME}"
    ),
    "network": "The nodes and links.",
    "network.file": (
        "The path of a topology file, relative to the scenario file. `nodes` and `links` can "
        "change it or add to it."
    ),
    "network.graph": "In Python only: a NetworkX graph, in place of `file`.",
    "capacity_unit": "The unit of capacities that have none in the topology file, such as Mbps.",
    "delay_unit": "The unit of delays that have none in the topology file, such as ms or slots.",
    "length_unit": "The unit of lengths that have none in the topology file, such as km.",
    "use_file_delays": "With false, the delays that the topology file states are ignored.",
    "unknown_distance": (
        "For `delay: distance`: the length to assume, such as 500 km, for a link with no stated "
        "length whose nodes lack coordinates."
    ),
    "remove": "With true, removes this node or link of the topology file from the network.",
    "network.nodes": "The nodes. Each is either a name or a set of keys.",
    "network.links": (
        "The links. Each has either `between`, or `from` and `to`. Give each direction only once."
    ),
    "node_defaults": "Default values for the keys that a node leaves out.",
    "link_defaults": "Default values for the keys that a link leaves out.",
    "cpu": "The node's processing capacity in CPUs. With 0, the default, the node only forwards.",
    "cost_per_cpu": "The cost of each CPU in use; 0 by default.",
    "lat": "Latitude in degrees.",
    "lon": "Longitude in degrees.",
    "between": "The two nodes of a two-way link, as [a, b]. Each direction has the full capacity.",
    "from": "The node at which a one-way link starts.",
    "to": "The node at which a one-way link ends.",
    "capacity": "The link's capacity in each direction, such as 10 Gbps. Every link needs one.",
    "cost_per_gbps": "The cost of each Gbps carried; 0 by default.",
    "delay": (
        "The time to cross the link, rounded up to whole slots; 1 slot by default. Give slots, a "
        "time with a unit, or `distance` for the time that light takes in fibre."
    ),
    "loss": (
        "The chance that a packet is lost, such as 0.01 or 1%. A lost packet still uses capacity "
        "and adds to the cost."
    ),
    "loss_burst": (
        "Makes losses come in bursts (fades) of this mean length, during which every packet is "
        "lost. `loss` is then the share of the time spent in a burst."
    ),
    "retransmit": (
        "Returns a lost packet to the sender's queue this long after it was sent. By default a "
        "lost packet is gone."
    ),
    "services.nodes": (
        "The only nodes where the function may run; by default, every node with a `cpu`."
    ),
    "services.delay": f"The time that the function takes, rounded up; 1 slot by default. {_TIME}",
    "services": (
        "The service chains. Each name maps to the list of functions that packets pass through, "
        "in order."
    ),
    "scaling": "The function's output rate divided by its input rate.",
    "cpu_per_gbps": "The number of CPUs that the function uses for each Gbps of input.",
    "commodities": "The traffic. Each commodity goes to one destination through one service.",
    "service": "A name under `services`. Leave it out for plain forwarding.",
    "destination": "The node at which the packets are delivered.",
    "reliability": "The share of packets to deliver on time, such as 0.9 or 90%.",
    "priority": (
        "When traffic must be shed, commodities with higher numbers are admitted first, and those "
        "with equal numbers share fairly."
    ),
    "survival_time": (
        f"The longest gap with no packet on time that the application can tolerate. {_TIME}"
    ),
    "copies": (
        "Sends 2 or 3 copies of each packet over disjoint routes. With `auto`, sends as many as "
        "the reliability target needs."
    ),
    "resend": (
        "With true, the source sends a packet again after a failure has destroyed it, if its "
        "lifetime allows."
    ),
    "arrivals": (
        "The commodity's streams. Each says where traffic enters, at what rate, and with what "
        "lifetime."
    ),
    "source": (
        "The node at which the packets enter. It may be the destination only if the service has a "
        "function."
    ),
    "lifetime": (
        "The time within which a packet must be delivered. Each link and function uses up its "
        f"delay. {_TIME}"
    ),
    "process": "How the number of packets varies from slot to slot.",
    "outages": "Failures at set times. They may overlap.",
    "at": f"When the outage starts. {_TIME}",
    "outages.until": f"When the outage ends; never by default. {_TIME}",
    "nodes": "The nodes that fail.",
    "links": "The links that fail, as pairs [a, b]. Both directions of each link fail.",
    "groups": "The risk groups that fail, by their names under `risk_groups`.",
    "remaining": "The share of their capacity that the failed nodes and links keep.",
    "load": (
        "A factor that multiplies all arrival rates while the outage lasts. With `auto`, traffic "
        "that does not fit is shed."
    ),
    "margin": "The share of every capacity that `load: auto` leaves unused.",
    "risk_groups": "Nodes and links that fail together, such as the fibres of one duct.",
    "random_failures": (
        "Nodes, links and risk groups that fail and are repaired at random, each independently."
    ),
    "random_failures.nodes": "The nodes that can fail: a list, or `all`.",
    "random_failures.links": "The links that can fail: a list of pairs [a, b], or `all`.",
    "random_failures.groups": "The risk groups that can fail: a list, or `all`.",
    "mtbf": (
        "The mean time between failures: how long each node, link or group stays up. In slots or "
        "with a unit."
    ),
    "mttr": "The mean time to repair, in slots or with a unit.",
    "resilience": (
        "The target for reliability over a short window. A commodity's own keys override the "
        "scenario's, one by one."
    ),
    "window": (
        "The length of the window over which reliability is measured; 500 slots by default. "
        f"{_TIME}"
    ),
    "level": (
        "The reliability to reach in a window; by default, 0.9 times the commodity's `reliability`."
    ),
    "probability": "The required probability that a window reaches `level`; 0.9 by default.",
    "within": f"The time allowed for recovery from an outage. {_TIME}",
}


def hint(path: tuple[str, ...]) -> str | None:
    """Return the description of the key at `path`, from the longest suffix of it in `_HINTS`."""
    ends = (".".join(path[start:]) for start in range(len(path)))
    return next((_HINTS[end] for end in ends if end in _HINTS), None)
