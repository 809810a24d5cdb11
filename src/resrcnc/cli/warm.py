"""`resrcnc warm`."""

import os
import sys
import time

from resrcnc.cli import options
from resrcnc.cli.output import print_json
from resrcnc.errors import ResrcncError


def warm(jobs: options.Jobs = None, as_json: options.Json = False) -> None:
    """Compile everything now, so that no later command waits.

    Use it in an image build or in CI. The machine code goes into NUMBA_CACHE_DIR, or else the
    user's cache folder, and suits only the kind of processor that compiled it. To share it between
    machines, set NUMBA_CPU_NAME=generic both now and when running.
    """
    began = time.monotonic()

    from resrcnc.cli.rehearsals import rehearse_everything
    from resrcnc.compiling import caching

    if os.environ.get("NUMBA_DISABLE_JIT", "0") != "0":
        raise ResrcncError("NUMBA_DISABLE_JIT is set, so nothing can be compiled. Unset it.")
    if reason := caching.why_unwritable():
        raise _not_kept(reason)
    print("Compiling whatever is not yet cached, which can take a minute.", file=sys.stderr)
    done = rehearse_everything(jobs)
    if done.failures:
        raise _not_kept(done.failures[0])
    folder, compiled, seconds = caching.folder(), len(done.compiled), time.monotonic() - began
    if as_json:
        print_json(
            {"cache": str(folder), "parts": done.parts, "compiled": compiled, "seconds": seconds}
        )
        return
    work = f"Compiled {compiled} kernels in {seconds:.0f} s" if compiled else "Nothing to compile"
    print(f"{work}. The cache is in {folder}")
    print(f"Ready: {', '.join(done.parts)}.")


def _not_kept(reason: str) -> ResrcncError:
    return ResrcncError(
        f"Compiled code cannot be kept, because {reason}. "
        "Set NUMBA_CACHE_DIR to a folder that you can write to."
    )
