"""Run the examples in the README and the docs, each page in a folder of its own; and test the site.

- A block marked `title="NAME"` is saved as that file.
- A `pycon` block is a doctest. A `python` block is executed. They share the page's variables.
- In a `console` block each `$ relaylife ...` line is run, with `> FILE` allowed at its end. Its
  output must match the lines that follow, where `...` stands for anything and spacing is free.
  With no such lines it must succeed.
- Other blocks, such as `sh`, are not run.
"""

import doctest
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from inspect import getmembers, isfunction
from pathlib import Path

import pytest

import relaylife

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r'^```(\w*)(?: title="([^"]+)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
LOOSE = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
RUNNABLE = [page for page in PAGES if re.search("```(console|py)", page.read_text("utf-8"))]


def run_console(text, cli):
    for entry in re.split(r"^\$ ", text.replace("\\\n", " "), flags=re.MULTILINE)[1:]:
        line, _, expected = entry.partition("\n")
        words = shlex.split(line, comments=True)
        assert words[0] == "relaylife", line
        target = words[-1] if words[-2:-1] == [">"] else None
        ran = cli(*words[1 : -2 if target else None])
        if target:
            Path(target).write_text(ran.out, "utf-8")
        if expected.strip():
            got = ran.out + ran.err
            matches = doctest.OutputChecker().check_output
            assert matches(expected, got, LOOSE) or matches(expected, ran.out, LOOSE), line + got
        else:
            assert ran.code == 0, f"{line}\n{ran.err}"


@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.name)
def test_examples(page, cli):
    variables = {"__name__": "example"}
    for language, title, text in BLOCK.findall(page.read_text("utf-8")):
        if title:
            Path(title).write_text(text, "utf-8")
        elif language == "console":
            run_console(text, cli)
        elif language == "python":
            exec(compile(text, page.name, "exec"), variables)
        elif language == "pycon":
            test = doctest.DocTestParser().get_doctest(text, variables, page.name, None, 0)
            assert not doctest.DocTestRunner(optionflags=LOOSE).run(test, clear_globs=False).failed
            variables |= test.globs


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", BLOCK.sub("", page.read_text("utf-8")))
    assert [target for target in targets if not (page.parent / target).exists()] == []


SMALL_SITE = {
    "README.md": """# Home

## Docs

| to | read |
|---|---|
| **first group** | [page](docs/page.md) |
| | [reference](docs/reference.md) |
""",
    "docs/reference.md": "# Reference\n",
    "docs/unlisted.md": "# Unlisted\n",
    "docs/page.md": r"""# Page

[Good](../README.md#docs), [bad](../README.md#lost-anchor), [bad](#lost-here), [bad](lost-page.md).

$\frac{B}{d^\alpha}$ and $\misspelt$.

```csv title="relays.csv"
id,position
```
""",
}


def test_the_site_is_whole_and_self_contained_and_its_build_is_strict(tmp_path):
    (tmp_path / "docs").mkdir()
    for name in ("conf.py", "site.css"):
        shutil.copy(ROOT / "docs" / name, tmp_path / "docs")
    for name, text in SMALL_SITE.items():
        (tmp_path / name).write_text(text, "utf-8")
    command = [sys.executable, "-m", *runpy.run_path(ROOT / "run.py")["BUILD_SITE"].split()]
    built = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    faults = ("lost-anchor", "lost-here", "lost-page", "misspelt", "unlisted")
    assert built.returncode == 1
    assert [fault for fault in faults if fault not in built.stderr] == []
    assert built.stderr.count("WARNING") == len(faults), built.stderr

    html = {path.stem: path.read_text("utf-8") for path in tmp_path.glob("build/site/**/*.html")}
    assert "first group" in html["page"]
    assert "<mfrac>" in html["page"]
    assert "relays.csv</span>" in html["page"]
    assert html["index"] == html["README"]
    assert not re.search(r'(src|<link [^>]*href)="(https?:)?//', "".join(html.values()))

    entries = set(re.findall(r'id="(?:module-)?relaylife\.([\w.]+)"', html["reference"]))
    theory = [f"theory.{name}" for name, _ in getmembers(relaylife.theory, isfunction)]
    theory += ["theory.Derivation.show", "theory.Fact"]
    assert {*relaylife.__all__, *theory, "Plan.to_frame", "Verdict.PROVED"} - entries == set()
    assert "Network.chain_in" not in entries
    assert "Type<" not in html["reference"]  # The words before a docstring's colon are no type.
