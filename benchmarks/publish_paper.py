"""Put the figures and claims of a `resrcnc reproduce` folder into docs/background/paper.md.

python benchmarks/publish_paper.py DIR

Both are computed from the trials that DIR holds, and state how many trials that is.
"""

import io
import sys
from pathlib import Path

from PIL import Image

from resrcnc import InputError, load_results
from resrcnc.report.paper import FOLDER, SECOND_READING, Reproduction
from resrcnc.report.paper_figures import paper_figures
from resrcnc.studies.paper.experiment import paper_study

DOCS = Path(__file__).resolve().parent.parent / "docs"
BEGIN, END = "<!-- claims: begin -->", "<!-- claims: end -->"


def read(folder: str) -> Reproduction:
    results = load_results(folder)
    found = results.study.configurations
    expected = paper_study(slots=found[0].scenario.slots).configurations
    if [each.key for each in found] != [each.key for each in expected]:
        raise InputError(f"{folder} holds another study than that of resrcnc reproduce.")
    return Reproduction.of(results, load_results(Path(folder, FOLDER, SECOND_READING)))


def claims_table(reproduction: Reproduction) -> str:
    lines = [reproduction.headline(), "", "| the paper says | measured | rule | outcome |"]
    lines.append("| --- | --- | --- | --- |")
    for claim in reproduction.claims:
        outcome = claim.outcome if claim.outcome == "agrees" else f"**{claim.outcome}**"
        measured = f"{claim.measured} {claim.doubt}".strip()
        link = f"[{outcome}](../figures/{claim.figure}.png)"
        lines.append(f"| {claim.says} | {measured} | {claim.rule} | {link} |")
    return "\n".join(lines)


def publish(reproduction: Reproduction) -> None:
    (DOCS / "figures").mkdir(exist_ok=True)
    for name, content in paper_figures(reproduction.experiment).items():
        if name.endswith(".png"):
            picture = Image.open(io.BytesIO(content)).convert("RGB")
            small = picture.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
            small.save(DOCS / "figures" / name, optimize=True)
    page = DOCS / "background" / "paper.md"
    before, rest = page.read_text("utf-8").split(BEGIN)
    after = rest.split(END)[1]
    page.write_text(f"{before}{BEGIN}\n{claims_table(reproduction)}\n{END}{after}", "utf-8")
    print(reproduction.headline())


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    try:
        publish(read(sys.argv[1]))
    except InputError as error:
        sys.exit(str(error))
