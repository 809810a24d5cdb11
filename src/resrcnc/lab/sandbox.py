"""Network, process and mount namespaces that last exactly as long as the process that made them.

The first process inside them only reads a pipe from that owner. However the owner ends, the pipe
closes. The kernel then ends every process inside, and removes the interfaces and the private /run.
"""

import os
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path
from typing import Any, Self

from resrcnc.errors import ResrcncError

RUN = "/run"
"""The sandbox's private folder. It is in memory, and hidden from the rest of the machine."""
TIMEOUT = 120
_PACKAGES = {
    "openvswitch-switch": ("ovsdb-tool", "ovsdb-server", "ovs-vswitchd", "ovs-vsctl", "ovs-ofctl"),
    "iproute2": ("ip", "tc"),
    "util-linux": ("unshare", "nsenter"),
}
_SEARCHED = os.pathsep.join([os.environ.get("PATH", os.defpath), "/usr/sbin", "/sbin"])
_UNSHARE = ("unshare", "--net", "--pid", "--mount-proc", "--fork", "--kill-child")
_FIRST_PROCESS = f"""set -e
mount -t tmpfs lab {RUN}
mount -t sysfs lab /sys
ip link set lo up
echo ready
exec cat"""


@cache
def why_no_sandbox() -> str | None:
    """Return a message that says what this machine lacks for the lab, or None if nothing."""
    needs = "The lab needs Linux, root and Open vSwitch"
    if sys.platform != "linux":
        return f"{needs}, and this is not Linux."
    for package, programs in _PACKAGES.items():
        if missing := [each for each in programs if not shutil.which(each, path=_SEARCHED)]:
            return f"{needs}, and {missing[0]} is missing. On Debian: apt install {package}"
    if os.geteuid() != 0:
        return f"{needs}, and you are not root. Try sudo."
    if not Path("/dev/net/tun").exists():
        return f"{needs}, whose bridges need /dev/net/tun. It is missing."
    try:
        Sandbox().close()
    except ResrcncError as error:
        return f"{needs}. {error} A container must be privileged."
    return None


class Sandbox:
    """Runs programs in private namespaces, where they reach only the network that they build."""

    def __init__(self) -> None:
        folders = {f"OVS_{each}DIR": RUN for each in ("RUN", "DB", "LOG", "SYSCONF")}
        places = os.pathsep.join(str(Path(each).absolute()) for each in sys.path)
        environment = os.environ | folders | {"PATH": _SEARCHED, "PYTHONPATH": places}
        environment.pop("RESRCNC_TOKEN", None)
        self._settings: dict[str, Any] = {
            "env": environment,
            "encoding": "utf-8",
            "start_new_session": True,
            **dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE),
        }
        self._first = subprocess.Popen([*_UNSHARE, "sh", "-c", _FIRST_PROCESS], **self._settings)
        self._started: list[subprocess.Popen[str]] = []
        if not (self._first.stdout and self._first.stdout.readline()):
            cause = self._first.communicate()[1].strip()
            raise ResrcncError(f"Namespaces cannot be made here ({cause}).")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """End every process in the sandbox."""
        self._first.communicate()
        for process in self._started:
            with process:  # Closes its pipes, and waits.
                pass

    def path(self, name: str) -> Path:
        """Return the path by which the sandbox's file `RUN/name` is reached from outside."""
        return Path(f"/proc/{self._first.pid}/root{RUN}", name)

    def start(self, *command: str, log: str | None = None) -> "subprocess.Popen[str]":
        """Start a program with pipes, or with its standard error in the file `RUN/log`."""
        own = f"/proc/{self._first.pid}/ns"
        spaces = f"--net={own}/net", f"--mount={own}/mnt", f"--pid={own}/pid_for_children"
        if log:
            command = ("sh", "-c", 'exec "$@" 2> "$0"', f"{RUN}/{log}", *command)
        self._started.append(subprocess.Popen(["nsenter", *spaces, *command], **self._settings))
        return self._started[-1]

    def run(self, *command: str, text: str = "") -> str:
        """Run a program with `text` as its input, and return its output."""
        process = self.start(*command)
        try:
            output, errors = process.communicate(text, TIMEOUT)
        except subprocess.TimeoutExpired:
            raise ResrcncError(f"In the lab, {command[0]} took over {TIMEOUT} s.") from None
        if process.returncode:
            raise ResrcncError(f"In the lab, {command[0]} failed: {errors.strip()[-1000:]}")
        return output
