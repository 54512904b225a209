"""`relaylife verify`."""

import contextlib
import sys
from collections import Counter
from typing import TYPE_CHECKING, Annotated

import typer

from relaylife.cli.flags import AsJson
from relaylife.cli.terminal import NO_PLAN, progress_bar, show_json
from relaylife.formulations.errors import InputError, shown, suggestion

if TYPE_CHECKING:
    from relaylife.verification.derivation import Derivation
    from relaylife.verification.verify import Verification


def verify(
    ids: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[ID]...",
            help="Claims to show step by step: ours, such as lemma-7, or yours, as FILE.py:NAME.",
        ),
    ] = None,
    *,
    latex: Annotated[bool, typer.Option("--latex", help="Print the derivations as LaTeX.")] = False,
    as_json: AsJson = False,
) -> int:
    """Derive the paper's claims, or your own, with SymPy and Z3."""
    from relaylife.verification.verify import verify as derive

    if latex and as_json:
        raise InputError("--latex and --json both choose the output. The JSON holds the LaTeX too.")
    asked = [_derivation_in(x) if ":" in x or x.endswith(".py") else x for x in ids or ()]
    with progress_bar() as progress, contextlib.redirect_stdout(sys.stderr):  # A trial may print.
        result = derive(asked, progress=progress)
    if as_json:
        show_json(result.to_dict())
    else:
        print(result.to_latex() if latex else result.to_text() if ids else claims_table(result))
    return 0 if result else NO_PLAN


def _derivation_in(text: str) -> "Derivation":
    from relaylife.cli.user_code import names_in
    from relaylife.verification.derivation import Derivation

    names, name = names_in(text, "derivation")
    found = {key: value for key, value in names.items() if isinstance(value, Derivation)}
    if name not in found:
        remedy = (
            suggestion(name, found) if found else f"Write {name} = Derivation(...) in the file."
        )
        raise InputError(f"{shown(text)} is not a relaylife.theory.Derivation. {remedy}")
    return found[name]


def claims_table(result: "Verification") -> str:
    """One line a claim, with the steps that it rests on, then whatever did not hold."""
    from relaylife.verification.layout import label, words
    from relaylife.verification.steps import SORTS, STANDING

    lines = [f"{'claim':18}{'verdict':9}{' '.join(SORTS)}  subject"]
    for claim in result.claims:
        counts = " ".join(f"{count:{len(sort)}}" for sort, count in claim.rests_on.items())
        lines.append(f"{claim.id:18}{claim.verdict:9}{counts}  {claim.title}")
    verdicts = Counter(claim.verdict for claim in result.claims)
    lines += ["", ", ".join(f"{count} {verdict}" for verdict, count in verdicts.items()) + "."]
    lines.append("An argued claim rests on cited or argued steps, which no program checks.")
    for claim in result.claims:
        lines += [f"{claim.id}: {claim.reason}"] if claim.verdict == "checked" else []
        for number, step in enumerate(claim.steps, 1):
            if step.outcome not in STANDING:
                lines.append(f"{claim.id}, step {number} [{label(step)}] {words(step)}")
    return "\n".join([*lines, "For a derivation, name its claim: relaylife verify lemma-7"])
