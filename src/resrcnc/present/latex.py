"""Write tables as LaTeX, in which users' names are printed as they are."""

from resrcnc.present.table import Table

_PLUS_MINUS = "\N{PLUS-MINUS SIGN}"
_ESCAPES = str.maketrans(
    {letter: "\\" + letter for letter in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    | {_PLUS_MINUS: r" $\pm$ "}
)


def table_latex(table: Table) -> str:
    """Return a `tabular` that needs no package, with the table's note in a comment above it."""
    table = table.displayed()
    headers = [column.header for column in table.columns]
    rows = [[" ".join(pieces) for pieces in row] for row in table.texts(_PLUS_MINUS)]
    head, *body = (" & ".join(map(_escaped, row)) + r" \\" for row in (headers, *rows))
    alignment = "".join("r" if column.aligns_right else "l" for column in table.columns)
    comment = [f"% {line}" for line in table.note.splitlines()]
    begin, end = rf"\begin{{tabular}}{{{alignment}}}", r"\end{tabular}"
    return "\n".join([*comment, begin, r"\hline", head, r"\hline", *body, r"\hline", end, ""])


def _escaped(text: str) -> str:
    return " ".join(text.split()).translate(_ESCAPES)
