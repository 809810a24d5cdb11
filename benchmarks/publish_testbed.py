"""Run the testbed, and put what it prints into docs/guides/live.md. Arguments are passed on to it.

python benchmarks/publish_testbed.py
"""

import os
import platform
import shlex
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PAGE = ROOT / "docs" / "guides" / "live.md"
BEGIN, END = "<!-- testbed: begin -->", "<!-- testbed: end -->"


def main() -> None:
    arguments = ["-m", "examples.testbed", *sys.argv[1:]]
    done = subprocess.run([sys.executable, *arguments], cwd=ROOT, stdout=subprocess.PIPE, text=True)
    if done.returncode:
        sys.exit(done.returncode)
    print(done.stdout)
    machine = f"{os.cpu_count()} {platform.machine()} cores under {platform.system()}"
    method = f"One run of `python {shlex.join(arguments)}`, on {machine}:"
    head, _, rest = PAGE.read_text(encoding="utf-8").partition(BEGIN)
    tail = rest.partition(END)[2]
    PAGE.write_text(f"{head}{BEGIN}\n{method}\n{done.stdout}{END}{tail}", encoding="utf-8")


if __name__ == "__main__":
    main()
