"""A real Dask scheduler and real workers, which each test starts on loopback."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from importlib.metadata import distribution

import pytest
from distributed import Client
from support.studies import one_link

import resrcnc
from resrcnc.studies.running import run_study
from resrcnc.trials import cluster
from resrcnc.trials.progress import Progress
from resrcnc.trials.store import Spool
from resrcnc.trials.study import Study, configure

LOOPBACK = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]


class Dask:
    """Starts Dask's processes in a folder of their own, and ends them with the test."""

    def __init__(self, folder, stack):
        self._folder, self._stack = folder, stack
        found = folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port=0", f"--scheduler-file={found}")
        deadline = time.monotonic() + 120
        while not (found.exists() and found.read_text().endswith("}")):
            assert self.scheduler.poll() is None
            assert time.monotonic() < deadline
            time.sleep(0.05)
        self.address = json.loads(found.read_text())["address"]

    def worker(self, threads=1, **environment):
        options = ["--no-nanny", f"--nthreads={threads}", f"--local-directory={self._folder}"]
        return self._start("worker", self.address, *options, **environment)

    def _start(self, *arguments, **environment):
        process = subprocess.Popen(
            [sys.executable, "-m", "dask", *arguments, *LOOPBACK],
            cwd=self._folder,
            env=os.environ | environment,
            stderr=subprocess.DEVNULL,
        )
        self._stack.enter_context(process)
        self._stack.callback(process.kill)
        return process


@pytest.fixture
def dask(tmp_path_factory):
    with ExitStack() as stack:
        yield Dask(tmp_path_factory.mktemp("dask"), stack)


def test_the_numbers_equal_the_local_ones_though_a_worker_is_killed(dask):
    scenario = resrcnc.load_scenario("diamond", {"slots": 3000})
    study = Study(configure(scenario, ["mc-resrcnc", "mc-rcnc"]), trials=8, seed=3)
    local = resrcnc.run(scenario, ["mc-resrcnc", "mc-rcnc"], trials=8, seed=3, jobs=1)
    victim, _ = dask.worker(), dask.worker(threads=2)
    with Client(dask.address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
        doomed = next(name for name, threads in client.nthreads().items() if threads == 1)
        held = []

        class Killing(Progress):
            def finish(self, task):
                if not held and (client.processing()[doomed] or client.has_what()[doomed]):
                    held.append(task)
                    victim.kill()

        remote = run_study(study, Spool(), cluster.ClusterExecutor(dask.address), Killing())
    assert held, "The worker must die with trials in hand."
    assert json.dumps(remote.to_json()) == json.dumps(local.to_json())

    class Greedy(resrcnc.Controller):
        def decide(self, observation):
            return [1e9] * len(self.model.arcs)

    with pytest.raises(resrcnc.InadmissibleFlowError, match="Greedy, trial 0"):
        resrcnc.run(one_link(), Greedy, scheduler=dask.address)


@pytest.mark.filterwarnings("ignore::distributed.versions.VersionMismatchWarning")
def test_it_waits_for_workers_and_refuses_unfit_ones(dask, tmp_path, monkeypatch):
    said, workers = [], []

    def start_worker(text):
        said.append(text)
        workers.append(dask.worker(PYTHONPATH=str(tmp_path), PYTHONDONTWRITEBYTECODE="1"))

    monkeypatch.setattr(cluster, "warn", start_worker)
    (tmp_path / "resrcnc.py").write_text("raise ModuleNotFoundError('resrcnc')")
    with pytest.raises(resrcnc.ResrcncError, match="has no resrcnc"):
        resrcnc.run("diamond", scheduler=dask.address)
    assert ["has no workers. Waiting" in text for text in said] == [True]

    (tmp_path / "resrcnc.py").write_text("__version__ = '0.0.1'")
    with pytest.raises(resrcnc.ResrcncError, match=r"has resrcnc 0\.0\.1"):
        resrcnc.run("diamond", scheduler=dask.address)

    (other := tmp_path / "distributed-2001.1.dist-info").mkdir()
    (other / "METADATA").write_text("Name: distributed\nVersion: 2001.1\n")
    (other / "entry_points.txt").write_text(
        distribution("distributed").read_text("entry_points.txt")
    )
    start_worker("")
    with Client(dask.address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
    with pytest.raises(resrcnc.ResrcncError, match=r"worker at .* has distributed 2001\.1, and"):
        resrcnc.run("diamond", scheduler=dask.address)
    with monkeypatch.context() as patch:
        patch.setattr(cluster, "version", lambda name: "2001.1")
        with pytest.raises(resrcnc.ResrcncError, match=r"scheduler at .* and this is 2001\.1"):
            resrcnc.run("diamond", scheduler=dask.address)

    for worker in workers:
        worker.kill()
    with Client(dask.address, set_as_default=False) as client:
        while client.nthreads():
            time.sleep(0.05)
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 1)
    monkeypatch.setattr(cluster, "warn", lambda text: dask.scheduler.kill())
    with pytest.raises(resrcnc.ResrcncError, match="was lost"):
        resrcnc.run("diamond", scheduler=dask.address)


@pytest.mark.parametrize("listens", [False, True])
def test_an_unreachable_scheduler_is_one_clear_error(monkeypatch, listens):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.5)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        if listens:
            closed.listen()
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(resrcnc.ResrcncError, match=f"No Dask scheduler answers at {address}"):
            resrcnc.run("diamond", scheduler=address)


@pytest.mark.parametrize("address", ["", "127.0.0.1", "http://127.0.0.1:1", "127.0.0.1:99999"])
def test_a_malformed_address_is_bad_input(address):
    with pytest.raises(resrcnc.InputError, match="must look like"):
        cluster.ClusterExecutor(address)


def test_a_missing_extra_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(resrcnc.InputError, match="needs the extra 'cluster'"):
        cluster.ClusterExecutor("127.0.0.1:1")
