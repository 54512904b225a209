"""A fitted path-loss law, as lines to paste into a network file."""

from typing import Any

from relaylife.formulations.problem.checks import MAX_ALPHA
from relaylife.studies.path_loss import PathLoss

_USUAL_COVERAGE = 95
_NARROW = 3.0
"""Readings whose distances span less than this factor say little about the exponent."""


def fit_document(fit: PathLoss, budget: float | None) -> dict[str, Any]:
    """The fit as JSON holds it. `budget` is the output and both antennas' gains, in dBm."""
    return {
        "alpha": fit.alpha,
        "alpha_error": fit.alpha_error,
        "reference": fit.reference,
        "strength": fit.strength,
        "reference_loss": None if budget is None else budget - fit.strength,
        "shadowing": fit.shadowing,
        "margins": {str(share): margin for share, margin in fit.margins().items()},
        "readings": len(fit.distances),
    }


def fit_lines(fit: PathLoss, budget: float | None) -> str:
    """TOML, with the other margins as comments."""
    at, span = f"at {fit.reference:g} m", f"{fit.distances.min():g} to {fit.distances.max():g} m"
    lines = [
        f"# {len(fit.distances):,} readings, from {span}.",
        f"# The strength {at} is {fit.strength:.2f} dBm. The shadowing is {fit.shadowing:.2f} dB.",
        f"alpha = {fit.alpha:.4f}  # standard error {fit.alpha_error:.2g}",
    ]
    for share, margin in fit.margins().items():
        mark = "" if share == _USUAL_COVERAGE else "# "
        lines.append(f'{mark}margin = "{margin:.2f} dB"  # for {share}% of places')
    if budget is None:
        lines.append("# For a radio's reference_loss too, give the --output-power of the test.")
    else:
        lines += ["", "[radio]", f'reference_loss = "{budget - fit.strength:.2f} dB {at}"']
    return "\n".join(lines)


def doubts_about(fit: PathLoss) -> list[str]:
    """What should keep the user from trusting it."""
    doubts = []
    if not 1 <= fit.alpha <= MAX_ALPHA:
        doubts.append(
            f"The fitted alpha is {fit.alpha:.3g}, and a network needs 1 to {MAX_ALPHA}. Check "
            "that the column is a strength, which falls with distance, and not a loss."
        )
    if fit.distances.max() < _NARROW * fit.distances.min():
        doubts.append(
            "The distances are all alike, so alpha is poorly known. Measure near and far."
        )
    return doubts
