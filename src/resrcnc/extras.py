"""Optional dependencies, and what to say when one is missing."""

import sys
from importlib.util import find_spec

from resrcnc.errors import InputError

MODULES = {
    "cluster": ("distributed",),
    "gym": ("gymnasium",),
    "serve": ("fastapi", "prometheus_client", "uvicorn"),
}
"""The modules that each extra of pyproject.toml needs."""


class MissingExtraError(InputError, ModuleNotFoundError):
    """An optional dependency is not installed. The message ends with a command that installs it."""


def has_extra(extra: str) -> bool:
    """Tell whether an extra is installed, without importing it."""
    return all(map(find_spec, MODULES[extra]))


def require_extra(extra: str, needed_by: str) -> None:
    """If an extra is not installed, raise an error that says how to install it."""
    if not has_extra(extra):
        raise MissingExtraError(
            f"{needed_by} needs the extra {extra!r}. Install it with: {_install_command(extra)}"
        )


def _install_command(extra: str) -> str:
    """Return a command that installs the packages of an extra.

    It names them directly, so that it works wherever resrcnc itself was installed from.
    """
    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
    # An environment that uv has made holds no pip.
    start = f"{python} -m pip install" if find_spec("pip") else f"uv pip install --python {python}"
    return " ".join([start, *(f'"{each}"' for each in _requirements(extra) or MODULES[extra])])


def _requirements(extra: str) -> list[str]:
    from importlib.metadata import PackageNotFoundError, requires

    from packaging.requirements import Requirement

    try:
        declared = map(Requirement, requires("resrcnc") or ())
    except PackageNotFoundError:
        return []
    return [
        f"{each.name}{each.specifier}"
        for each in declared
        if each.marker and each.marker.evaluate({"extra": extra})
    ]
