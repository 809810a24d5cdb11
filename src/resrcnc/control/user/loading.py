"""Load a user's controller from a file or a module, and say where in it an error arose."""

import inspect
import sys
import traceback
from collections.abc import Collection, Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from functools import reduce
from importlib import import_module, invalidate_caches
from pathlib import Path
from types import ModuleType

from resrcnc.control.interface import Controller, Options
from resrcnc.control.user.digest import digest_files, find_module, own_modules
from resrcnc.errors import InputError, suggest

_LOADED: dict[tuple[str, str], ModuleType] = {}
_FOLDERS: set[Path] = set()


@dataclass(frozen=True)
class Origin:
    """Where a user's class comes from, with all that another process needs to load it."""

    module: str
    attribute: str
    folder: Path | None
    """The folder from which the module is imported, or None if the module is installed."""
    modules: tuple[tuple[str, Path], ...]
    """The name and file of each of the user's modules, starting with `module` itself."""
    digest: str
    text: bytes | None = None
    """The source, if the module is a single file. It is sent to workers, which may lack the
    file."""

    @property
    def files(self) -> set[str]:
        return {str(path) for _, path in self.modules}


def locate(place: str, attribute: str, installed: bool = False) -> Origin:
    """Find `path/to/file.py`, or a module in the current folder or else on Python's path."""
    if place.lower().endswith(".py"):
        path = Path(place).expanduser().absolute()
        if not path.is_file():
            nearby = [str(Path(place).with_name(each.name)) for each in path.parent.glob("*.py")]
            raise InputError(f"there is no file {place}. {suggest(place, sorted(nearby))}")
        return _local(path.stem, attribute, path, path.parent, single=True)
    if not installed and (found := find_module(Path.cwd(), place)):
        return _local(place, attribute, found, Path.cwd(), single=found.parent == Path.cwd())
    modules = {}
    with _importing(place, None, ()):
        file = getattr(import_module(place), "__file__", None)
    if file:
        path = Path(file)
        root = path.parents[min(place.count(".") + (path.stem == "__init__"), len(path.parts) - 2)]
        modules = own_modules(place, path, root, package=place.partition(".")[0])
    digest = digest_files(attribute, modules.values())
    return Origin(place, attribute, None, tuple(modules.items()), digest)


def load_class(origin: Origin) -> type[Controller]:
    """Import a user's controller, or raise an error that says what is wrong with it."""
    module, name = _load_module(origin), origin.attribute
    try:
        kind = reduce(getattr, name.split("."), module)
    except AttributeError:
        known = [key for key, value in vars(module).items() if _is_concrete(value)]
        hint = suggest(name, known) if known else "It defines no subclass of resrcnc.Controller."
        raise InputError(f"{origin.module} has no class {name!r}. {hint}") from None
    if not (isinstance(kind, type) and issubclass(kind, Controller)):
        raise InputError(f"{name} is not a controller. Write: class {name}(resrcnc.Controller).")
    return kind


def require_complete(kind: type[Controller]) -> None:
    """Raise an `InputError` if a class lacks a method, or has a wrong signature or options type."""
    name = kind.__name__
    if missing := sorted(kind.__abstractmethods__):
        raise InputError(f"{name} must define {', '.join(missing)}.")
    if not (isinstance(kind.options_type, type) and issubclass(kind.options_type, Options)):
        raise InputError(f"{name}.options_type must be a subclass of resrcnc.Options.")
    for method, arguments in (("__init__", ("model", "options")), ("decide", ("observation",))):
        if inspect.isfunction(function := inspect.getattr_static(kind, method)):
            try:
                inspect.signature(function).bind("self", *arguments)
            except TypeError:
                code = function.__code__
                raise InputError(
                    f"{_shorten(code.co_filename)}, line {code.co_firstlineno}: write "
                    f"def {method}(self, {', '.join(arguments)})."
                ) from None


def describe_error(error: BaseException, files: Collection[str]) -> str:
    """Describe an exception, with the innermost line of its traceback that lies in `files`.

    If no line lies in those files, the innermost line of all is shown.
    """
    what = f"{type(error).__name__}: {error}".removesuffix(": ")
    if isinstance(error, SyntaxError) and error.filename and error.lineno:
        place = f"{_shorten(error.filename)}, line {error.lineno}"
        return f"{place}: {type(error).__name__}: {error.msg}"
    if isinstance(error, SystemExit):
        what = f"it ends the program, with exit({error.code!r})"
    frames = list(traceback.extract_tb(error.__traceback__))
    frames_of_user = [frame for frame in frames if frame.filename in files]
    if not (frames := frames_of_user or frames):
        return what
    last = frames[-1]
    inside = "" if last.name.startswith("<") else f", in {last.name}"
    line = f"\n    {last.line}" if last.line else ""
    return f"{_shorten(last.filename)}, line {last.lineno}{inside}: {what}{line}"


def _local(name: str, attribute: str, path: Path, folder: Path, single: bool) -> Origin:
    try:
        text = path.read_bytes() if single else None
    except OSError as error:
        raise InputError(f"cannot read {_shorten(str(path))}: {error.strerror}.") from None
    if text and b"\0" in text:
        raise InputError(f"Python cannot read {_shorten(str(path))}. Save it as UTF-8, not UTF-16.")
    modules = own_modules(name, path, folder)
    digest = digest_files(attribute, modules.values())
    return Origin(name, attribute, folder, tuple(modules.items()), digest, text)


def _load_module(origin: Origin) -> ModuleType:
    """Import a user's module. Each version of its source is run only once in a process."""
    if origin.folder is None:
        with _importing(origin.module, None, origin.files):
            return import_module(origin.module)
    path = str(origin.modules[0][1])
    if (path, origin.digest) not in _LOADED:
        _forget_neighbours(origin)
        with _importing(origin.module, origin.folder, origin.files):
            if origin.text is None:
                module = import_module(origin.module)
            else:
                # Use a unique name, or a user's random.py would replace the standard module.
                module = ModuleType(f"resrcnc_user_{origin.digest}")
                module.__file__, sys.modules[module.__name__] = path, module
                exec(compile(origin.text, path, "exec", dont_inherit=True), vars(module))
        _LOADED[path, origin.digest] = module
    return _LOADED[path, origin.digest]


def _forget_neighbours(origin: Origin) -> None:
    """Remove the user's helper modules from `sys.modules`, so that they are imported again.

    Python would otherwise reuse one that has been edited since, or one of the same name from
    another folder.
    """
    # A module that is run from its text is never imported under its own name.
    imported = origin.modules if origin.text is None else origin.modules[1:]
    for name, _ in imported:
        file = getattr(sys.modules.get(name), "__file__", None)
        if file and any(find_module(folder, name) == Path(file) for folder in _FOLDERS):
            del sys.modules[name]


@contextmanager
def _importing(name: str, folder: Path | None, files: Collection[str]) -> Iterator[None]:
    """Wrap an import of a user's code, and turn any failure into an `InputError`.

    During the import, `folder` is first on `sys.path`. Afterwards it is last, so that later imports
    still find it but it cannot shadow a library.
    """
    if folder:
        _FOLDERS.add(folder)
        sys.path.insert(0, str(folder))
        invalidate_caches()
    try:
        with redirect_stdout(sys.stderr):
            yield
    except (Exception, SystemExit) as error:
        missing = error.name if isinstance(error, ModuleNotFoundError) else None
        if not folder and missing and f"{name}.".startswith(f"{missing}."):
            nearby = sorted(each.stem for each in Path.cwd().glob("*.py"))
            hint = f" {suggest(name, nearby)}" if nearby else ""
            raise InputError(
                f"there is no module {name!r}, in this folder or installed.{hint}"
            ) from None
        raise InputError(f"it cannot be loaded. {describe_error(error, files)}") from error
    finally:
        if folder:
            sys.path.remove(str(folder))
            if str(folder) not in sys.path:
                sys.path.append(str(folder))


def _is_concrete(value: object) -> bool:
    return isinstance(value, type) and issubclass(value, Controller) and value is not Controller


def _shorten(file: str) -> str:
    path = Path(file)
    return str(path.relative_to(Path.cwd())) if path.is_relative_to(Path.cwd()) else file
