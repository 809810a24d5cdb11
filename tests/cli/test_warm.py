"""`resrcnc warm` compiles all that later commands need, and a first run says that it compiles."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from resrcnc.cli import rehearsals
from resrcnc.cli.main import app
from resrcnc.compiling import caching, kernel
from resrcnc.control.registry import BUILT_IN

EVERY_CONTROLLER = " ".join(f"-c {name}" for name in BUILT_IN)
SHORT = "--slots 60 --jobs 1"
LATER_COMMANDS = [
    f"run diamond {EVERY_CONTROLLER} {SHORT} --probe source>cheap",
    f"run campus {EVERY_CONTROLLER} {SHORT}",
    f"run factory -c replan -c local -c mc-resrcnc:matching=greedy {SHORT}",
    f"run ring {SHORT} --set outages.0.at=30",
    f"run abilene {SHORT} --set outages.0.at=30 --set outages.0.load=auto",
    "plan five-nines",
    "failures ring --protections",
    "upgrade diamond --fail links",
    "export ring --compare --slots 60",
    "export campus --compare --slots 60",
    "hindsight diamond --start 10 --end 30",
]
# A process asks the cache for each kernel only once. So whatever the later commands ask for is
# something that `warm` did not reach, however full the cache was when the test began.
WARM_AND_THEN_WORK = """
import json, sys
from typer.testing import CliRunner
from resrcnc.cli.main import app
from resrcnc.compiling import caching
from resrcnc.compiling.dispatch import Kernel

def invoke(command):
    result = CliRunner().invoke(app, [*command.split(), "--json"])
    assert result.exit_code == 0, (command, result.output)

invoke("warm --jobs 1")
asked, load = [], caching.load
caching.load = lambda name: asked.append(name) or load(name)
for command in sys.argv[1:]:
    invoke(command)
ours = [module for name, module in list(sys.modules.items()) if name.startswith("resrcnc")]
kernels = {each for module in ours for each in vars(module).values() if isinstance(each, Kernel)}
print(json.dumps({
    "asked": asked,
    "never called": [each.__name__ for each in kernels if not each.signatures],
    "cannot be cached": [each.__name__ for each in kernels if not each.fingerprint],
}))
"""
# Each worker compiles a kernel of its own, and the parent compiles none.
WORKERS_THAT_COMPILE = """
from resrcnc.compiling import kernel
from resrcnc.trials.executors import run_in_workers

class Scale:
    def __init__(self, factor):
        self.factor = factor

    def run(self, progress=None):
        factor = self.factor
        return kernel(lambda number: factor * number)(1)

print(sorted(result for _, result in run_in_workers([Scale(n) for n in range(4)], 2)))
"""
ONE_KERNEL = "from resrcnc.compiling import kernel; print(kernel(lambda n: n + 1)(1))"


def python(*arguments, **environment):
    command = [sys.executable, "-W", "error::UserWarning", *arguments]
    environment = os.environ | {name: str(value) for name, value in environment.items()}
    return subprocess.run(command, env=environment, capture_output=True, text=True)


def test_later_commands_need_no_kernel_that_warm_did_not_compile():
    done = python("-c", WARM_AND_THEN_WORK, *LATER_COMMANDS)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == {"asked": [], "never called": [], "cannot be cached": []}


def test_a_second_warm_in_workers_compiles_nothing():
    first, second = (python("-m", "resrcnc", "warm", "--jobs", n, "--json") for n in "12")
    assert (first.returncode, second.returncode) == (0, 0), first.stderr + second.stderr
    report = json.loads(second.stdout)
    assert report["compiled"] == 0
    assert set(report["parts"]) >= {*BUILT_IN, "tables", "planners", "simulator"}
    assert any(Path(report["cache"]).glob("*.kernel"))


def test_warm_fails_at_once_if_the_cache_cannot_be_written(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file" / "cache"))
    result = CliRunner().invoke(app, ["warm"])
    assert result.exit_code == 1
    assert f"{tmp_path / 'file' / 'cache'} cannot be written" in result.stderr
    assert "Set NUMBA_CACHE_DIR" in result.stderr


def test_warm_fails_if_the_disk_fills_up_on_the_way(tmp_path, monkeypatch):
    def full(path, content):
        raise OSError("No space left on device")

    one_kernel = rehearsals._Rehearsal(["one kernel"], lambda: kernel(lambda: 1)())
    monkeypatch.setattr(rehearsals, "_list_rehearsals", lambda: [one_kernel])
    monkeypatch.setattr(caching, "unsaved", [])
    monkeypatch.setattr(Path, "write_bytes", full)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    result = CliRunner().invoke(app, ["warm", "--jobs", "1"])
    assert (result.exit_code, result.stdout) == (1, "")
    assert "No space left on device" in result.stderr


@pytest.mark.parametrize(
    ("program", "output"),
    [(ONE_KERNEL, "2\n"), (WORKERS_THAT_COMPILE, "[0, 1, 2, 3]\n")],
    ids=["alone", "in workers"],
)
def test_only_a_first_run_says_that_it_compiles_and_says_it_once(program, output, tmp_path):
    first, second = (python("-c", program, NUMBA_CACHE_DIR=tmp_path) for _ in range(2))
    assert (first.stdout, second.stdout, second.stderr) == (output, output, "")
    (notice,) = first.stderr.splitlines()
    assert f"happens once, and the result is kept in {tmp_path}. `resrcnc warm`" in notice


def test_the_notice_says_so_if_every_run_will_have_to_compile(tmp_path):
    (tmp_path / "file").touch()
    done = python("-c", ONE_KERNEL, NUMBA_CACHE_DIR=tmp_path / "file")
    (notice,) = done.stderr.splitlines()
    assert (done.stdout, "Every run will do this" in notice) == ("2\n", True)


def test_the_notice_is_a_json_line_in_the_log_of_the_service(tmp_path):
    start_log = "from resrcnc.service.server import _log_as_json; _log_as_json(); "
    line = json.loads(python("-c", start_log + ONE_KERNEL, NUMBA_CACHE_DIR=tmp_path).stderr)
    assert (line["event"], str(tmp_path) in line["reason"]) == ("compiling", True)
