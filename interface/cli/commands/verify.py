"""`relaylife verify`."""

from typing import Annotated

import typer

from relaylife.cli.flags import AsJson
from relaylife.cli.terminal import NO_PLAN, progress_bar, show_json
from relaylife.formulations.errors import InputError


def verify(
    ids: Annotated[
        list[str] | None,
        typer.Argument(metavar="[ID]...", help="Claims to show step by step, such as lemma-7."),
    ] = None,
    *,
    latex: Annotated[bool, typer.Option("--latex", help="Print the derivations as LaTeX.")] = False,
    as_json: AsJson = False,
) -> int:
    """Derive the paper's claims with SymPy and Z3, and try them against the solvers."""
    from relaylife.reports import claims
    from relaylife.verification.verify import verify as derive

    if latex and as_json:
        raise InputError("--latex and --json both choose the output. The JSON holds the LaTeX too.")
    with progress_bar() as progress:
        result = derive(ids, progress=progress)
    if as_json:
        show_json(result.to_dict())
    elif latex or ids:
        print("\n\n".join(map(claims.latex if latex else claims.derivation, result.claims)))
    else:
        print(claims.claims_table(result.claims))
    return 0 if result else NO_PLAN
