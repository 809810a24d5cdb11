"""Read Zabbix exports other than CSV: JSON from the server or the API, and plain-text history."""

import json
import re
from functools import partial
from typing import Any

from resrcnc.errors import InputError
from resrcnc.formats.text.grid import Block, Grid, check_cells

_PLAIN = re.compile(r'\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(?: [AP]M)? (\d{10}) "?([^\s"]+)"? ?(.*)')


def zabbix_grid(text: str, label: str) -> Grid | None:
    """Return a Zabbix export as a grid with a header row, or None if the text is not one."""
    head = text[:2000].lstrip()
    if re.match(r'(?:\[\s*)?\{\s*"', head):
        check_cells(label, text.count(":"))
        block = _from_json(text, label)
    elif any(map(_PLAIN.fullmatch, head.split("\n")[:3])):
        check_cells(label, 3 * text.count("\n"))
        block = _from_plain_text(text)
    else:
        return None
    return Grid(label, partial(iter, [block]), ",")


def _from_plain_text(text: str) -> Block:
    lines, rows = [1], [["clock", "value", "item"]]
    for number, line in enumerate(text.split("\n"), start=1):
        if match := _PLAIN.fullmatch(line.strip()):
            rows.append([match[1], match[2], match[3].strip('"')])
        elif len(rows) > 1:
            rows.append([line])
        else:
            continue
        lines.append(number)
    return Block(lines, rows)


def _from_json(text: str, label: str) -> Block:
    """Read JSON with one object on each line, a list of objects, or an API reply with a list."""
    decoder = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str)
    start, line, end = 0, 1, 0
    lines: list[int] = []
    items: list[Any] = []
    next_value = re.compile(r"\S").search
    while found := next_value(text, end):
        line += text.count("\n", start, start := found.start())
        try:
            value, end = decoder.raw_decode(text, start)
        except (json.JSONDecodeError, RecursionError) as error:
            line = getattr(error, "lineno", line)
            raise InputError(f"{label}, line {line}: not valid JSON.") from None
        value = value.get("result", value) if isinstance(value, dict) else value
        items += value if isinstance(value, list) else [value]
        lines += [line] * (len(items) - len(lines))
    if not items or not all(isinstance(item, dict) for item in items):
        raise InputError(f"{label}: expected JSON objects with a 'clock' and a 'value'.")
    keys = list(dict.fromkeys(key for x in items for key in x if _cell(x[key], key)))
    check_cells(label, len(keys) * len(items))
    rows = [[_cell(item.get(key), key) for key in keys] for item in items]
    return Block([1, *lines], [keys, *rows])


def _cell(value: object, key: str) -> str:
    """Return a JSON value as cell text. From Zabbix 4.4 on, `host` is nested: {"host": NAME}."""
    value = value.get(key) if isinstance(value, dict) else value
    return value if isinstance(value, str) else ""
