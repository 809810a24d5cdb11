"""Real processes, stopped in the middle of a study."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import pytest

import resrcnc

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")
SLOTS = 20_000


def command(out, *more):
    return [sys.executable, "-m", "resrcnc", "run", "diamond", "--json", f"--out={out}", *more]


def saved(out):
    return len(list(out.glob("trials/*/*.npz")))


def stop_after_more_trials(out, stop):
    """Run a study until it has saved more trials, stop it, and return its exit code and output.

    Workers inherit the output pipes, so those close only once every worker has ended.
    """
    before, deadline = saved(out), time.monotonic() + 240
    arguments = command(out, f"--slots={SLOTS}", "--trials=10000", "--jobs=2")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(arguments, start_new_session=True, **pipes) as process:
        try:
            while saved(out) < before + 2:
                assert process.poll() is None, process.stderr.read()
                assert time.monotonic() < deadline
                time.sleep(0.01)
            stop(process.pid)
            stdout, stderr = process.communicate(timeout=30)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    return process.returncode, stdout, stderr


def test_a_study_survives_ctrl_c_and_a_kill(tmp_path):
    code, stdout, stderr = stop_after_more_trials(tmp_path, lambda p: os.killpg(p, signal.SIGINT))
    assert (code, stdout) == (1, "")
    assert stderr.splitlines()[-1].startswith("Interrupted. Finished trials are kept")
    assert "Traceback" not in stderr
    code, _, _ = stop_after_more_trials(tmp_path, lambda pid: os.kill(pid, signal.SIGKILL))
    assert code == -signal.SIGKILL

    settings = {"slots": SLOTS, "trials": saved(tmp_path) + 2, "jobs": 1}
    resumed = resrcnc.run("diamond", out=tmp_path, **settings)
    assert json.dumps(resumed.to_json()) == json.dumps(resrcnc.run("diamond", **settings).to_json())
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_a_disk_that_fills_during_the_netcdf_file_gives_one_message(tmp_path):
    resrcnc.run("diamond", slots=1)  # The kernels must be cached before the limit is set.
    limited = ["sh", "-c", 'ulimit -f 60; exec "$@"', "sh", *command(tmp_path, "--slots=600")]
    done = subprocess.run(limited, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1), done.stderr
    assert f"Cannot write {tmp_path / 'results.nc'}" in done.stderr
    assert saved(tmp_path) == 1
    assert not list(tmp_path.glob("results.nc*"))


def test_ctrl_c_in_a_callback_from_c_still_ends_the_command():
    script = """
import ctypes, signal, resrcnc
from resrcnc.cli.main import main
signal.signal(signal.SIGINT, signal.default_int_handler)
interrupt = ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGINT))
resrcnc.load_scenario = lambda *arguments: interrupt()
main()
"""
    arguments = [sys.executable, "-c", script, "plan", "diamond"]
    done = subprocess.run(arguments, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (1, "Interrupted.\n")
