"""Decode a text file, whatever its encoding and line ends. Every reader uses this module."""

import codecs
import re
import stat
from pathlib import Path

from resrcnc.errors import InputError

# UTF-32 is tried first, because its little-endian byte-order mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_PRINTING = b"\t\n\r" + bytes(code for code in range(32, 256) if code != 127)
_DECLARED = re.compile(rb"""<\?xml[^>]{0,100}encoding *= *["']([\w.-]{1,40})["']""")
_CODE_PAGES = ("iso8859", "cp", "koi8", "mac", "shift_jis", "euc", "gb", "big5")
# Western European words have few non-ASCII letters in a row, while words in other scripts have
# nothing else. The five single bytes are undefined in Windows-1252.
_NOT_WESTERN = re.compile(rb"[\x80-\x9f\xa1-\xff]{4}|[\x81\x8d\x8f\x90\x9d]")


def read_text(path: Path, max_bytes: int) -> str:
    """Return the file's text as `decode` gives it. A file larger than `max_bytes` is refused."""
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path}: this is a folder, not a file.")
        with path.open("rb") as file:
            # `read(n)` allocates n bytes at once, so ask for the file's size and not for the limit.
            # Only a pipe holds more than its reported size and needs the second read.
            data = file.read(min(status.st_size, max_bytes) + 1)
            if len(data) > status.st_size:
                data += file.read(max_bytes + 1 - len(data))
    except OSError as error:
        raise InputError(f"{path}: cannot read the file: {error.strerror}.") from None
    if len(data) > max_bytes:
        raise InputError(f"{path}: the file is larger than the limit of {max_bytes / 1e6:g} MB.")
    return decode(data, str(path))


def decode(data: bytes, label: str) -> str:
    """Return text with no byte-order mark and with "\\n" line ends. `label` starts any message.

    UTF-8, UTF-16 and UTF-32 are recognised, and so is a code page that XML declares. Other bytes
    are read as Windows-1252 if they look like Western European text, and are refused otherwise.
    """
    encoding = _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            name = encoding.removesuffix("-sig").upper()
            raise InputError(
                f"{label}: the file starts as {name} text but is damaged at byte {error.start}."
            ) from None
        text = _decode_as_declared(data) or _decode_code_page(data, label, error.start)
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    _refuse_binary(text, label)
    return text


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a byte-order mark, mostly Latin text in UTF-16 has a zero in every other byte.
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 and even.count(0) < len(even) / 4:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and odd.count(0) < len(odd) / 4:
        return "utf-16-be"
    return None


def _decode_as_declared(data: bytes) -> str | None:
    """Decode with the code page that an XML declaration names, or return None if that fails.

    Editors change a file's encoding without updating the declaration, so the caller tries UTF-8
    first.
    """
    if not (declared := _DECLARED.match(data)):
        return None
    try:
        encoding = codecs.lookup(declared[1].decode()).name
        if not encoding.startswith(_CODE_PAGES):
            return None
        return data.decode("cp1252" if encoding == "iso8859-1" else encoding)
    except (LookupError, ValueError):
        return None


def _decode_code_page(data: bytes, label: str, first_bad: int) -> str:
    if foreign := _NOT_WESTERN.search(data):
        _refuse_binary(data.decode("latin-1").removesuffix("\x1a"), label)
        line = data.count(b"\n", 0, foreign.start()) + 1
        raise InputError(
            f"{label}, line {line}: the text is neither Unicode nor Windows-1252, and its "
            "encoding cannot be detected. Save the file as UTF-8."
        )
    if not data.decode("utf-8", "ignore").isascii():
        _refuse_binary(data.decode("latin-1").removesuffix("\x1a"), label)
        line = data.count(b"\n", 0, first_bad) + 1
        raise InputError(
            f"{label}, line {line}: byte 0x{data[first_bad]:02X} is not UTF-8, though other text "
            "in the file is. Retype that character, and save the file as UTF-8."
        )
    return data.decode("cp1252")


def _refuse_binary(text: str, label: str) -> None:
    if controls := text.encode().translate(None, _PRINTING):
        line = text.count("\n", 0, text.index(chr(controls[0]))) + 1
        raise InputError(
            f"{label}, line {line}: this is not a text file: it holds the control character "
            f"U+{controls[0]:04X}."
        )
