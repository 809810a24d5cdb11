"""Read measured rates from a folder of SNDlib demand matrices, with one file for each interval."""

import hashlib
import re
from array import array
from functools import lru_cache
from pathlib import Path

import numpy as np

from resrcnc.errors import InputError, suggest
from resrcnc.formats.text.document import describe
from resrcnc.formats.text.timestamps import StampError, Stamps, read_stamps
from resrcnc.formats.topology.readers.sndlib import Matrix, read_matrix
from resrcnc.formats.traces.columns import rate_unit, time_unit
from resrcnc.formats.traces.measurements import (
    Reading,
    Samples,
    Wanted,
    choose_window,
    tidy_all,
    usual_gap,
)

MAX_FILES = 10_000
MAX_BYTES = 256_000_000
MAX_VALUES = 20_000_000
_SUFFIXES = (".xml", ".txt", ".native", ".sndlib")
_NOT_DATA = (".", "~", "readme", "license", "licence")
_STAMP = re.compile(r"(?<!\d)(?:19|20)\d{6}(?:[-_T]?\d{4}(?:\d\d)?)?(?!\d)")


def read_matrices(path: Path, reading: Reading) -> "Matrices":
    """Read a folder of matrices, or a single file. A recent result is reused if no file changed."""
    digest = hashlib.blake2b()
    try:
        files = _list_files(path, reading) if path.is_dir() else [path]
        if len(files) > MAX_FILES or sum(file.stat().st_size for file in files) > MAX_BYTES:
            raise InputError(
                f"{path}: the limit is {MAX_FILES:,} matrices and {MAX_BYTES / 1e6:g} MB. "
                "Choose fewer with the trace's 'start' and 'end'."
            )
        for file in files:
            digest.update(hashlib.blake2b(file.read_bytes()).digest())
    except OSError as error:
        raise InputError(f"{error.filename or path}: cannot read it: {error.strerror}.") from None
    if path.is_dir() and _named_stamps(files):
        reading = Reading(reading.unit, reading.time_unit, reading.dates)
    return _parse(str(path), tuple(files), reading, digest.digest())


@lru_cache(maxsize=2)
def _parse(label: str, files: tuple[Path, ...], reading: Reading, _digest: bytes) -> "Matrices":
    return Matrices(label, files, reading)


def _list_files(folder: Path, reading: Reading) -> list[Path]:
    """List the matrix files, except those whose names date them outside `start` and `end`."""
    files = [
        file
        for file in folder.iterdir()
        if file.suffix.lower() in _SUFFIXES
        and not file.name.lower().startswith(_NOT_DATA)
        and file.is_file()
    ]
    if not files:
        raise InputError(f"{folder}: the folder holds no SNDlib matrices (.xml or .txt files).")
    files.sort(key=lambda file: re.sub(r"\d+", lambda digits: digits[0].zfill(20), file.name))
    if stamps := _named_stamps(files):
        inside = choose_window(str(folder), stamps, reading)
        return [file for file, is_inside in zip(files, inside, strict=True) if is_inside]
    return files


def _named_stamps(files: list[Path] | tuple[Path, ...]) -> Stamps | None:
    texts = [(_STAMP.findall(file.stem) or [""])[-1] for file in files]
    try:
        return read_stamps(texts, None) if len(set(texts)) == len(texts) else None
    except StampError:
        return None


class Matrices:
    """A series of demand matrices.

    A pair of nodes that a matrix leaves out has rate 0. A matrix with no demands at all counts as a
    missing sample.
    """

    def __init__(self, label: str, files: tuple[Path, ...], reading: Reading) -> None:
        self.label = label
        self._nodes: set[str] = set()
        self._gbps: dict[tuple[str, str], array[float]] = {}
        self._files, self._is_empty = files, []
        written, granularity = [], None
        for index, file in enumerate(files):
            matrix = read_matrix(file)
            self._add(index, matrix, reading.unit)
            self._is_empty.append(not matrix.demands)
            written.append(matrix.time or "")
            granularity = matrix.granularity or granularity
        spacing = reading.time_unit or _seconds(granularity)
        stamps = self._stamps(written, reading)
        is_timed = stamps is not None or spacing is not None
        if not is_timed and (reading.start or reading.end):
            raise InputError(f"{label}: 'start' and 'end' need matrices with time stamps.")
        stamps = stamps or Stamps(
            np.arange(len(files), dtype=np.float64) * (spacing or 1.0), None, None
        )
        inside, seen = choose_window(label, stamps, reading), dict[float, int]()
        for index, time in enumerate(stamps.seconds.tolist()):
            if inside[index] and seen.setdefault(time, index) != index:
                raise InputError(
                    f"{files[index]}: this matrix has the same time as {files[seen[time]].name}."
                )
        self.times = np.array(sorted(seen))
        self._order = [seen[time] for time in sorted(seen)]
        self.interval = (usual_gap(self.times) or spacing) if is_timed else None

    @property
    def pairs(self) -> list[tuple[str, str]]:
        """Each (source, target) pair that has a demand in some matrix."""
        return list(self._gbps)

    def samples(self, wanted: Wanted) -> Samples:
        """Return the series of one pair."""
        for key in ("column", "where", "counter"):
            if getattr(wanted, key):
                raise InputError(
                    f"{self.label}: the trace's {key!r} does not apply to matrices. Choose the "
                    "series with 'from' and 'to'."
                )
        for node in (wanted.source, wanted.target):
            if node not in self._nodes:
                raise InputError(
                    f"{self.label}: the matrices have no node {describe(node)}. "
                    f"{suggest(node, sorted(self._nodes))} If they use other names, give those as "
                    "the trace's 'from' and 'to'."
                )
        gbps = self._gbps.get((wanted.source, wanted.target), [0.0] * len(self._files))
        rates = np.where(self._is_empty, np.nan, tidy_all(np.array(gbps)))[self._order]
        warnings = []
        ends = wanted.source, wanted.target
        if ends not in self._gbps and ends[::-1] in self._gbps:
            warnings.append(
                f"The matrices have no traffic for {describe(wanted.name)}, only for the opposite "
                "direction."
            )
        return Samples(self.times, rates, self.interval, self._place, warnings)

    def _place(self, sample: int) -> str:
        return str(self._files[self._order[sample]])

    def _add(self, index: int, matrix: Matrix, given: float | None) -> None:
        file = self._files[index]
        unit = rate_unit(matrix.unit) if matrix.unit else given
        if unit is None and matrix.demands:
            raise InputError(
                f"{file}: the demands have no known unit. Add one to the trace, as in 'unit: Mbps'."
            )
        if given not in (None, unit):
            raise InputError(f"{file}: its unit, {matrix.unit}, contradicts the trace's 'unit'.")
        self._nodes.update(matrix.nodes)
        for pair, value in matrix.demands.items():
            if pair not in self._gbps:
                if (len(self._gbps) + 1) * len(self._files) > MAX_VALUES:
                    raise InputError(
                        f"{self.label}: the matrices hold more than the limit of {MAX_VALUES:,} "
                        "rates (pairs of nodes times files). Choose fewer with the trace's "
                        "'start' and 'end'."
                    )
                self._gbps[pair] = array("d", [0.0]) * len(self._files)
                self._nodes.update(pair)
            self._gbps[pair][index] = value * (unit or 0.0)

    def _stamps(self, written: list[str], reading: Reading) -> Stamps | None:
        """Return the time stamps in the files, or else those in their names, or else None.

        A time of up to six digits is only a year or a month, and is not used as a stamp.
        """
        if all(written) and not all(re.fullmatch(r"\d{1,6}", text) for text in written):
            try:
                return read_stamps(written, reading.dates)
            except StampError as error:
                raise InputError(f"{self._files[error.index]}: {error}") from None
        return _named_stamps(self._files)


def _seconds(granularity: str | None) -> float | None:
    try:
        return time_unit(granularity) if granularity else None
    except ValueError:
        return None
