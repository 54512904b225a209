"""A checked claim as a page: in plain text, or in LaTeX."""

import re
import textwrap
from collections.abc import Callable, Iterator
from typing import Any

import sympy as sp

from relaylife.verification.printing import escaped, latex, one_line, plain
from relaylife.verification.steps import Claim, Kind, Role, Step

_LINE_LENGTH = 100
_SCRIPT = re.compile(r"([_^])(?:\(([^()]*)\)|(−?[^\W_]+))")


def as_text(claim: Claim) -> str:
    """A claim's symbols, its hypotheses, every step, the witness and the verdict."""
    heading = one_line(f"{claim.id}: {claim.title}" if claim.title else claim.id)
    hypotheses = (_entry(f"H{k}.", x.text, x.formula) for k, x in enumerate(claim.given, 1))
    steps = (
        _entry(f"{k:2}.", f"[{label(x)}] {words(x)}", x.formula)
        for k, x in enumerate(claim.steps, 1)
    )
    blocks = (
        [heading],
        _wrapped(claim.statement),
        [line for sentence in _symbols(claim, plain) for line in _wrapped(sentence, 0, 4)],
        *([line for entry in entries for line in entry] for entries in (hypotheses, steps)),
        [line for sentence in _ending(claim, plain) for line in _wrapped(sentence, 0, 4)],
    )
    return "\n\n".join("\n".join(block) for block in blocks if block)


def _entry(number: str, text: str, formula: str | None) -> list[str]:
    first, *rest = _wrapped(text, len(number) + 1, 4) or [""]
    return [f"{number} {first.strip()}".rstrip(), *rest, *_wrapped(formula or "", 8, 12)]


def _wrapped(text: str, first_indent: int = 0, indent: int = 0) -> list[str]:
    return textwrap.wrap(
        one_line(text),
        _LINE_LENGTH,
        initial_indent=" " * first_indent,
        subsequent_indent=" " * indent,
        break_on_hyphens=False,
        break_long_words=False,
    )


def as_latex(claim: Claim) -> str:
    """The same page, to paste into a document that loads amsmath."""
    prose = _with_scripts if claim.is_ours else escaped
    heading = f"{escaped(claim.id)}: {prose(claim.title)}" if claim.title else escaped(claim.id)
    items = [(rf"\item[H{k}.] {prose(x.text)}", x.latex) for k, x in enumerate(claim.given, 1)]
    items += [(rf"\item \emph{{{label(x)}.}} {prose(words(x))}", x.latex) for x in claim.steps]
    listed = [f"{text}\n{_displayed(formula)}" if formula else text for text, formula in items]
    paragraphs = (
        rf"\paragraph{{{heading} ({claim.verdict}).}} {prose(claim.statement)}",
        " ".join(_symbols(claim, _inline)),
        "\n".join([r"\begin{enumerate}", *listed, r"\end{enumerate}"]) if listed else "",
        *_ending(claim, _inline, prose),
    )
    return "\n\n".join(filter(None, paragraphs))


def _displayed(formula: str) -> str:
    """On lines of its own. One of many rows may run over the end of a page."""
    if not formula.startswith(r"\begin{gathered}"):
        return rf"\[ {formula} \]"
    return rf"{{\allowdisplaybreaks {formula.replace('{gathered}', '{gather*}')}}}"


def _inline(formula: Any) -> str:
    return f"${latex(formula)}$"


def _with_scripts(text: str) -> str:
    """Prose for LaTeX, with x_i and d^(α+1) set as scripts."""
    if (script := _SCRIPT.search(text)) is None:
        return " ".join(map(escaped, text.split(" ")))
    command = r"\textsubscript" if script[1] == "_" else r"\textsuperscript"
    before, inner, after = (
        text[: script.start()],
        script[2] or script[3] or "",
        text[script.end() :],
    )
    return f"{_with_scripts(before)}{command}{{{_with_scripts(inner)}}}{_with_scripts(after)}"


def _symbols(claim: Claim, show: Callable[[Any], str]) -> Iterator[str]:
    for domain, names in claim.domains.items():
        yield f"{domain.capitalize()}: {', '.join(map(show, names))}."
    if claim.for_all:
        yield f"Each line holds for all {', '.join(map(show, claim.for_all))}."


def _ending(
    claim: Claim, show: Callable[[Any], str], prose: Callable[[str], str] = str
) -> Iterator[str]:
    if claim.witness:
        equations = sorted(map(_equation, claim.witness.items()), key=_simplest_first)
        values = ", ".join(map(show, equations))
        yield f"Witness that the hypotheses can hold: {values}."
    counts = ", ".join(f"{count} {sort}" for sort, count in claim.rests_on.items())
    yield f"Steps it rests on: {counts}."
    yield f"Verdict: {claim.verdict}" + (f". {prose(claim.reason)}" if claim.reason else "")


def _equation(pair: tuple[Any, Any]) -> Any:
    name, value = pair
    if isinstance(value, sp.Lambda):
        # SymPy calls the variable of any Lambda(i, i) x, which is a sequence in our model.
        at = (sp.Symbol("i"),) if value is sp.S.IdentityFunction else value.variables
        name, value = name[at] if isinstance(name, sp.IndexedBase) else name(*at), value(*at)
    return sp.Eq(name, value, evaluate=False)


def _simplest_first(equation: Any) -> tuple[bool, Any]:
    return not isinstance(equation.lhs, sp.Symbol), sp.default_sort_key(equation.lhs)


def label(step: Step) -> str:
    """A step's kind, its role and its outcome, as in "exact, correction: holds"."""
    is_usual = step.role is Role.PROOF or step.kind is Kind.SAMPLING
    kind = f"{step.kind}" if is_usual else f"{step.kind}, {step.role}"
    return kind if step.outcome.value == step.kind.value else f"{kind}: {step.outcome}"


def words(step: Step) -> str:
    """A step's text, what it uses, and why it does not hold."""
    uses = f"(From {', '.join(step.uses)}.)" if step.uses else None
    return " ".join(filter(None, (step.text, uses, step.reason)))
