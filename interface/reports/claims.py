"""The claims as a table, as derivations step by step, and as LaTeX."""

import functools
import re
import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence

import sympy

from relaylife.verification.steps import SORTS, STANDING, Claim, Kind, Role, Step

_LINE_LENGTH = 100
_TEX = {
    "α": r"$\alpha$",
    "ε": r"$\varepsilon$",
    "δ": r"$\delta$",
    "η": r"$\eta$",
    "λ": r"$\lambda$",
    "ρ": r"$\rho$",
    "σ": r"$\sigma$",
    "τ": r"$\tau$",
    "Φ": r"$\Phi$",
    "≥": r"$\geq$",
    "≤": r"$\leq$",
    "≈": r"$\approx$",
    "∞": r"$\infty$",
    "·": r"$\cdot$",
    "⌈": r"$\lceil$",
    "⌉": r"$\rceil$",
    "−": "$-$",
    "²": "$^2$",
    "₂": "$_2$",
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    **{sign: f"${sign}$" for sign in "<>|"},
    **{sign: f"\\{sign}" for sign in "%&#$_{}"},
}
_SCRIPT = re.compile(r"([_^])(?:\(([^()]*)\)|(−?[^\W_]+))")


def claims_table(claims: Sequence[Claim]) -> str:
    """One line a claim, with the steps that it rests on, then every step that did not hold."""
    lines = [f"{'claim':18}{'verdict':9}{' '.join(SORTS)}  subject"]
    for claim in claims:
        counts = " ".join(f"{count:{len(sort)}}" for sort, count in claim.rests_on.items())
        lines.append(f"{claim.id:18}{claim.verdict:9}{counts}  {claim.title}")
    verdicts = Counter(claim.verdict for claim in claims)
    lines += ["", ", ".join(f"{count} {verdict}" for verdict, count in verdicts.items()) + "."]
    lines.append("No program checks the steps that are cited or argued.")
    for claim in claims:
        for number, step in enumerate(claim.steps, 1):
            if step.outcome not in STANDING:
                lines.append(f"{claim.id}, step {number} [{_label(step)}] {_words(step)}")
    return "\n".join([*lines, "For a derivation, name its claim: relaylife verify lemma-7"])


def derivation(claim: Claim) -> str:
    """A claim's statement, its hypotheses and every step."""
    lines = [f"{claim.id}: {claim.title}", "", textwrap.fill(claim.statement, _LINE_LENGTH), ""]
    if claim.for_all:
        lines += [f"Each line holds for all {', '.join(map(str, claim.for_all))}.", ""]
    for number, hypothesis in enumerate(claim.given, 1):
        lines += _entry(f"H{number}. {hypothesis.text}", hypothesis.formula)
    lines += [""] if claim.given else []
    for number, step in enumerate(claim.steps, 1):
        lines += _entry(f"{number:2}. [{_label(step)}] {_words(step)}", step.formula)
    return "\n".join(
        [*lines, "", f"Steps it rests on: {_tally(claim)}", f"Verdict: {claim.verdict}"]
    )


def _entry(text: str, formula: str | None) -> list[str]:
    wrap = functools.partial(
        textwrap.wrap, width=_LINE_LENGTH, break_on_hyphens=False, break_long_words=False
    )
    return [
        *wrap(text, subsequent_indent=" " * 4),
        *wrap(formula or "", initial_indent=" " * 8, subsequent_indent=" " * 12),
    ]


def latex(claim: Claim) -> str:
    """A derivation to paste into a document that loads amsmath."""
    return "\n".join(_latex_lines(claim))


def _latex_lines(claim: Claim) -> Iterator[str]:
    yield rf"\paragraph{{{_tex(claim.id)} ({claim.verdict}).}} {_tex(claim.statement)}"
    if claim.for_all:
        yield f"Each line holds for all ${', '.join(map(sympy.latex, claim.for_all))}$."
    yield r"\begin{enumerate}"
    for number, hypothesis in enumerate(claim.given, 1):
        yield rf"\item[H{number}.] {_tex(hypothesis.text)}"
        if hypothesis.latex:
            yield rf"\[ {hypothesis.latex} \]"
    for step in claim.steps:
        yield rf"\item \emph{{{_label(step)}.}} {_tex(_words(step))}"
        if step.latex:
            yield rf"\[ {step.latex} \]"
    yield r"\end{enumerate}"
    yield f"Steps it rests on: {_tally(claim)}."


def _tally(claim: Claim) -> str:
    return ", ".join(f"{count} {sort}" for sort, count in claim.rests_on.items())


def _label(step: Step) -> str:
    plain = step.role is Role.PROOF or step.kind is Kind.SAMPLING
    label = f"{step.kind}" if plain else f"{step.kind}, {step.role}"
    return label if step.outcome.value == step.kind.value else f"{label}: {step.outcome}"


def _words(step: Step) -> str:
    uses = f"(From {', '.join(step.uses)}.)" if step.uses else None
    return " ".join(filter(None, (step.text, uses, step.reason)))


def _tex(text: str) -> str:
    """Prose for LaTeX, with x_i and d^(α+1) set as scripts."""
    if (script := _SCRIPT.search(text)) is None:
        return "".join(_TEX.get(sign, sign) for sign in text).replace("$$", " ")
    command = r"\textsubscript" if script[1] == "_" else r"\textsuperscript"
    before, after = text[: script.start()], text[script.end() :]
    return f"{_tex(before)}{command}{{{_tex(script[2] or script[3] or '')}}}{_tex(after)}"
