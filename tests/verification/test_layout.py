"""A derivation as a page, in text and in LaTeX."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest
import sympy as sp

from relaylife import verify
from relaylife.theory import B, D, Derivation, a, alpha, d, energy_left, epsilon, i, j, n, x, y
from relaylife.verification.printing import written

MINE = """
import sympy
from relaylife.theory import Derivation, d, n

print("Loading.")
proof, draft = Derivation("mine", "Many hops go far"), Derivation("draft")
proof.conclude("So they do.", n * d >= d, [proof.assume("There are several.", n >= 2)])
"""


@pytest.mark.parametrize(
    ("statement", "text"),
    [
        (energy_left() >= 0, "B_i − a|x_i − y_i| ≥ 0"),
        (sp.Le(0, x[i]) & (x[i] <= D), "0 ≤ x_i ≤ D"),
        ((x[i] < 0) & (y[i] > 0), "y_i > 0 and x_i < 0"),
        (sp.Implies(i <= n, sp.Ne(y[i + 1], -y[i] / 2)), "if i ≤ n then y_(i+1) ≠ −y_i/2"),
        (sp.Eq(n, sp.ceiling((n + 1) ** 2 / (epsilon * D))), "n = ⌈(n + 1)²/(Dε)⌉"),
        (sp.Sum(B[j] + d, (j, 0, n)) ** 2 > a, "(Σ_(j=0)^n (d + B_j))² > a"),
        ((d**a) ** x[0] < d ** (a - alpha) / 3, "d^(ax_0) < d^(a−α)/3"),
        (sp.sqrt(a + d) > (-sp.S.Half) ** n - 2 * 3**n, "√(a + d) > (−1/2)^n − 2·3^n"),
        (~((a > 1) & (d > 1)) | (D > 1), "D > 1 or not (a > 1 and d > 1)"),
    ],
)
def test_formulas_read_as_they_are_written_by_hand(statement, text):
    assert written(statement)[0] == text


def test_a_page_begins_with_the_symbols_and_ends_with_the_witness():
    whole = sp.IndexedBase("g", integer=True)
    proof = Derivation("mine", for_all=[i])
    proof.conclude("", whole[i] >= 1, [proof.assume("", whole[i] * n > a)])
    result = verify(proof)
    for page, shown in ((result.to_text(), "{}"), (result.to_latex(), "${}$")):
        start, _, rest = page.partition("H1")
        for domain, name in (("Positive integers", "n"), ("Sequences of integers", "g")):
            assert f"{domain}: {shown.format(name)}." in start
        assert "Witness" in rest and rest.endswith("Verdict: proved")


NASTY = r"50% \input{x} & $y$ #1 a_b ^^M ~ -- <β> ≤ 中 ]" + "\n\n\x1b[2J"


def nasty_result():
    symbol, function = sp.Symbol(r"\input{x}%", positive=True), sp.Function(r"\par$")
    sequence = sp.IndexedBase(r"\end_#")
    proof = Derivation(NASTY, NASTY, NASTY)
    proof.assume(NASTY, symbol > 1 + function(sequence[0]) ** 2)
    proof.show(NASTY, symbol > 9 * sp.pi)
    proof.conclude(NASTY, symbol**2 > 1)
    return verify(proof)


def test_a_user_s_text_stays_text():
    result = nasty_result()
    text, latex = result.to_text(), result.to_latex()
    assert " ".join(text.split()).count(NASTY.partition("\n")[0]) == 6 and "\x1b" not in text
    assert "[U+4E2D]" in latex and latex.count(r"a\_b") == 6
    assert not any(command in latex for command in (r"\input", r"\par$", r"\end_", "^^"))
    document = json.loads(json.dumps(result.to_dict()))["claims"][0]
    assert (document["hypotheses"][0]["text"], document["steps"][0]["uses"]) == (NASTY, ["H1"])


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed.")
def test_latex_typesets_it(tmp_path):
    start = r"\documentclass{article}\usepackage{amsmath}\begin{document}"
    page = f"{start}\n{nasty_result().to_latex()}\n\\end{{document}}"
    (tmp_path / "page.tex").write_text(page, "utf-8")
    command = ["pdflatex", "-halt-on-error", "-draftmode", "page.tex"]
    ran = subprocess.run(command, cwd=tmp_path, capture_output=True, stdin=subprocess.DEVNULL)
    assert ran.returncode == 0, ran.stdout


def test_the_command_takes_a_derivation_from_a_file(cli):
    Path("mine.py").write_text(MINE, "utf-8")
    ran = cli("verify", "mine.py:proof")
    assert (ran.code, ran.out.splitlines()[0]) == (0, "mine: Many hops go far")
    assert cli("verify", "mine.py:proof", "--latex").out.startswith(r"\paragraph{mine: Many")
    (claim,) = cli("verify", "mine.py:proof", "--json").json()["claims"]
    assert (claim["verdict"], int(claim["witness"]["n"]) >= 2) == ("proved", True)
    ran = cli("verify", "mine.py:draft")
    assert (ran.code, ran.out.splitlines()[-1]) == (1, "Verdict: checked. It has no conclusion.")
    for name, message in (("mine.py:prof", "mean 'proof'"), ("mine.py", "FILE.py:NAME")):
        ran = cli("verify", name)
        assert ran.code == 2 and message in ran.err
