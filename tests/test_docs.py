"""Run the examples of the README and of each page in docs/, in order, in one scratch folder.

`pycon` blocks are doctests and `python` blocks are executed, in one namespace per page. A `yaml`
block that begins with `version:` is loaded, and saved as NAME.yaml for the examples after it. In a
`console` block, each `$ resrcnc` line must exit with 0, and print whatever is shown below it, in
which `...` stands for any text. `sh` blocks are not run.
"""

import doctest
import re
import runpy
import shlex
import subprocess
import sys
import types
from pathlib import Path
from textwrap import dedent

import pytest

from resrcnc.scenario import load_scenario

ROOT = Path(__file__).parent.parent
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
BLOCK = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
LOOSELY = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
COMMAND = [sys.executable, "-c", "from resrcnc.cli.main import main; raise SystemExit(main())"]


def run_examples(text, name, namespace):
    for block in BLOCK.finditer(text):
        language, code, line = block[1], dedent(block[2]), text.count("\n", 0, block.start(2))
        if language == "python":
            exec(compile("\n" * line + code, name, "exec"), namespace)
        elif language == "pycon":
            run_doctest(doctest.DocTestParser().get_doctest(code, {}, name, name, line), namespace)
        elif language == "yaml" and code.startswith("version:"):
            saved = Path("example.yaml")
            saved.write_text(code, encoding="utf-8")
            saved.replace(f"{load_scenario(saved).name}.yaml")
        elif language == "console":
            for session in re.split(r"^\$ resrcnc\b", code.replace("\\\n", ""), flags=re.M)[1:]:
                arguments, _, shown = session.partition("\n")
                run_command(shlex.split(arguments, comments=True), shown)


def run_doctest(test, namespace):
    test.globs, report = namespace, []
    runner = doctest.DocTestRunner(optionflags=LOOSELY)
    assert not runner.run(test, out=report.append, clear_globs=False).failed, "".join(report)


def run_command(arguments, shown):
    done = subprocess.run([*COMMAND, *arguments], capture_output=True, timeout=300, check=False)
    assert done.returncode == 0, f"resrcnc {shlex.join(arguments)}\n{done.stderr.decode()}"
    printed = done.stdout.decode()
    assert not shown or doctest.OutputChecker().check_output(shown, printed, LOOSELY), printed


@pytest.fixture
def namespace(tmp_path, monkeypatch):
    """Stand in for the `__main__` of a script that runs in a scratch folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    monkeypatch.setenv("PYTHONIOENCODING", "utf-8")
    script = types.ModuleType("__main__")
    monkeypatch.setitem(sys.modules, "__main__", script)
    return vars(script)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_examples_run(page, namespace):
    run_examples(page.read_text(encoding="utf-8"), str(page), namespace)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text(encoding="utf-8")), re.M)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_lead_to_files_and_headings(page):
    links = re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)", page.read_text(encoding="utf-8"))
    for name, anchor in links:
        target = page.parent / (name or page.name)
        assert target.exists()
        assert not anchor or anchor in anchors(target), name


def test_the_site_builds_and_loads_nothing_from_other_hosts(tmp_path):
    build = [sys.executable, "-m", "mkdocs", "build", "--quiet", "--site-dir", tmp_path]
    subprocess.run(build, cwd=ROOT, timeout=300, check=True)
    pages = list(tmp_path.rglob("index.html"))
    assert len(pages) == len(PAGES)
    for page in pages:
        html = page.read_text("utf-8")
        assert not re.findall(r'<(?:script|link|img)[^>]* (?:src|href)="(?:\w+:)?//.*', html)


def test_the_generated_pages_are_current():
    for name, text in runpy.run_path(ROOT / "docs" / "generate.py")["generated"]().items():
        assert (ROOT / "docs" / name).read_text("utf-8") == text, "Run: python docs/generate.py"


@pytest.mark.parametrize(
    ("language", "code", "error"),
    [
        ("python", "1 / 0", ZeroDivisionError),
        ("pycon", ">>> 1 + 1\n3", AssertionError),
        ("yaml", "version: 1", ValueError),
        ("console", "$ resrcnc plan no-such-scenario", AssertionError),
        ("console", "$ resrcnc --version\nresrcnc 0.0.0", AssertionError),
    ],
)
def test_a_broken_example_fails(language, code, error, namespace):
    with pytest.raises(error):
        run_examples(f"```{language}\n{code}\n```\n", "page.md", namespace)
