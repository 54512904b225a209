"""Run the examples in the README and the docs, each page in a folder of its own.

- A block marked `title="NAME"` is saved as that file.
- A `pycon` block is a doctest. A `python` block is executed. They share the page's variables.
- In a `console` block each `$ relaylife ...` line is run, with `> FILE` allowed at its end. Its
  output must match the lines that follow, where `...` stands for anything and spacing is free.
  With no such lines it must succeed.
- Other blocks, such as `sh`, are not run.
"""

import doctest
import re
import shlex
from pathlib import Path

import pytest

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
