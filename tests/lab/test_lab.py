"""Real datagrams through real Open vSwitch. Only counts are checked, and deadlines are long."""

import json
import os
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.switches import Tracer, eventually, mesh, require_open_vswitch, switches, ways

from resrcnc import InputError, ResrcncError
from resrcnc.lab import measuring, sandbox
from resrcnc.lab.experiment import Experiment, shrink
from resrcnc.lab.lab import longest_gaps, run_lab
from resrcnc.switches.fabric import Fabric

SERVICES = {"chain": [{"name": "double", "scaling": 2, "cpu_per_gbps": 1}]}
NODES = ["s", "t", *({"name": name, "cpu": 100} for name in ("m0", "m1"))]
TWO_WAYS = mesh(
    ways((100, 1), (100, 2)),
    lifetime=5,
    nodes=NODES,
    services=SERVICES,
    commodity={"service": "chain"},
)
BRIEFLY = {"deadline": 0.4, "rate": 100, "period": 0.8}


def test_fast_failover_carries_traffic_past_a_cut_and_a_dead_node():
    require_open_vswitch()
    found = run_lab(TWO_WAYS, ["failover"], **BRIEFLY)
    (case,) = found.cases
    assert (found.link, found.node, case.duplicates) == (["s", "m0"], "m0", 0)
    assert [each.due for each in case.periods] == [48, 80, 80, 80]
    # A stall makes packets late. With no failover, six slots of a period would be lost for good.
    assert sum(each.lab.missed for each in case.periods) - case.late < 48
    assert case.periods[0].simulator.missed == 0


def test_two_copies_lose_nothing():
    require_open_vswitch()
    (case,) = run_lab(TWO_WAYS, ["copies"], **BRIEFLY).cases
    assert sum(each.lab.missed for each in case.periods) <= case.late
    assert sum(each.simulator.missed for each in case.periods) == 0
    assert 0 < case.duplicates < 320


def test_new_routes_go_in_under_traffic_and_no_packet_is_lost():
    small = shrink(TWO_WAYS, deadline=0.1, rate=300, seconds=0.4)
    experiment = Experiment(small, "failover", ("s", "m0"), "m0", 0)
    (route,) = experiment.tables.routes
    plans = [[route], [replace(route, steps=route.backups[0].steps, backups=())]]
    with switches(small) as (box, network):
        reach = {
            node: replace(each, bridge=f"unix:{box.path(each.bridge)}.mgmt")
            for node, each in network.inventory.switches.items()
        }
        fabric = Fabric(small, replace(network.inventory, switches=reach))
        fabric.read()
        fabric.install(plans[0])
        script = measuring.script_of(experiment, network) | {"events": []}
        hosts = measuring.start_hosts(box, script)
        print("go", file=hosts.stdin, flush=True)
        for number in range(1, 6):
            fabric.read()
            fabric.install(plans[number % 2])
        tally = measuring.play(hosts)
        assert np.sum(tally["on_time"]) + tally["late"] == experiment.traffic.sum()
        assert tally["duplicates"] == 0

        def is_tidy():
            fabric.read()
            fabric.remove_unused()
            return all(len(each.generations) == 1 for each in fabric.readings.values())

        eventually(is_tidy)
        assert box.run("ovs-ofctl", "-O", "OpenFlow15", "dump-groups", "br0").count("group_id") == 0
        assert fabric.readings["s"].arrived == {0: experiment.traffic.sum() * 396}


def test_the_agent_follows_failures_and_the_switches_outlive_it():
    with switches(TWO_WAYS) as (box, network):
        box.path("scenario.json").write_text(json.dumps(TWO_WAYS.to_document()))
        box.path("inventory.yaml").write_text(network.inventory.to_yaml("mesh"))
        running = {"agent": measuring.start_agent(box, "--no-backups", "--poll", "100ms")}
        # The agent starts before the service does, and so must try again.
        running["service"], tracer = measuring.start_service(box), Tracer(box, network)

        def goes_by(middle):
            return [steps[1] for steps, _ in tracer.enter("s", "udp,udp_dst=5001")] == [middle]

        def stop(name):
            own = running.pop(name)
            child = Path(f"/proc/{own.pid}/task/{own.pid}/children").read_text()
            os.kill(int(child), signal.SIGKILL)
            own.wait()

        measuring.await_event(box, running, "agent", "installed")
        assert goes_by("m0")
        box.run("sh", text=network.setting_link("m0", "t", "down"))
        eventually(lambda: goes_by("m1"))
        box.run("sh", text=network.setting_link("m0", "t", "up"))
        eventually(lambda: goes_by("m0"))
        box.run("sh", text=network.killing("m0"))
        eventually(lambda: measuring.logged(box, "agent", "installed")[-1]["down"]["nodes"])
        assert goes_by("m1")
        stop("service")
        box.run("ovs-ofctl", "del-flows", "br0")  # As after a restart of that switch.
        eventually(lambda: goes_by("m1"))
        stop("agent")
        assert goes_by("m1")


def test_nothing_is_left_even_after_sigkill():
    require_open_vswitch()
    program = (
        "from resrcnc.lab.sandbox import Sandbox\n"
        "box = Sandbox()\n"
        "box.run('sh', text='ip netns add lab-test; setsid sleep 600 >&- 2>&- &')\n"
        "print(box.run('readlink', '/proc/self/ns/net'), end='', flush=True)\n"
        "input()"
    )

    def inside(namespace):
        links = subprocess.run(
            "readlink /proc/*/ns/net", shell=True, capture_output=True, text=True
        )
        return links.stdout.count(namespace)

    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", program], **pipes) as owner:
        namespace = owner.stdout.readline()
        assert inside(namespace) >= 2
        assert not Path("/run/netns/lab-test").exists()
        owner.kill()
    eventually(lambda: not inside(namespace))


def test_the_lab_says_what_it_needs(monkeypatch):
    monkeypatch.setattr(sandbox.sys, "platform", "linux")
    monkeypatch.setattr(sandbox.shutil, "which", lambda *_, **__: None)
    monkeypatch.setattr("resrcnc.lab.lab.why_no_sandbox", sandbox.why_no_sandbox.__wrapped__)
    with pytest.raises(
        ResrcncError, match=r"Linux, root and Open vSwitch.*apt install openvswitch"
    ):
        run_lab(TWO_WAYS, **BRIEFLY)


@pytest.mark.parametrize(
    "wrong", [{"node": "x"}, {"link": ("s", "t")}, {"period": 0.1}, {"cases": ["x"]}]
)
def test_bad_options_are_refused_before_anything_starts(wrong):
    with pytest.raises(InputError):
        run_lab(TWO_WAYS, **BRIEFLY | wrong)


def test_a_gap_runs_over_idle_slots_and_counts_in_full_where_its_middle_is():
    due = np.array([[1, 1, 0, 1, 1, 1, 1, 1, 0, 0, 0, 0]]).T
    on_time = np.array([[1, 0, 0, 0, 0, 1, 0, 1, 0, 0, 0, 0]]).T
    assert longest_gaps(due, on_time, 4) == [4, 1, 0]
