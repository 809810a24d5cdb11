"""Run the lab, as root, and put what it prints into docs/guides/switches.md.

python benchmarks/publish_lab.py
"""

import os
import platform
import subprocess
import sys
from pathlib import Path

PAGE = Path(__file__).resolve().parent.parent / "docs" / "guides" / "switches.md"
BEGIN, END = "<!-- lab: begin -->", "<!-- lab: end -->"
RUNS = ("lab", "lab diamond --case failover --period 15s")


def main() -> None:
    shown = []
    for arguments in RUNS:
        command = [sys.executable, "-m", "resrcnc", *arguments.split()]
        printed = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
        print(printed)
        shown += [f"$ resrcnc {arguments}", *filter(None, map(str.rstrip, printed.splitlines()))]
    method = f"One run of each, on {os.cpu_count()} {platform.machine()} cores:"
    block = "\n".join([BEGIN, method, "", "```text", *shown, "```", END])
    head, _, rest = PAGE.read_text(encoding="utf-8").partition(BEGIN)
    PAGE.write_text(head + block + rest.partition(END)[2], encoding="utf-8")


if __name__ == "__main__":
    main()
