"""A fitted path-loss law, as lines to paste into a network file."""

from typing import Any

import numpy as np

from relaylife.formulations.errors import counted
from relaylife.studies.path_loss import PathLoss, Weak

_USUAL_COVERAGE = 95
_LIMITS = {
    Weak.LOST: "The fit counts {lost} as lost, by chance or below about {limit:.0f} dBm.",
    Weak.FLOOR: "The fit allows for a noise floor at about {limit:.0f} dBm.",
    Weak.MISSING: "The fit allows for packets below about {limit:.0f} dBm, which the log lacks.",
}


def fit_document(fit: PathLoss, budget: float | None, frequency: float | None) -> dict[str, Any]:
    """The fit as JSON holds it. `budget` is the output and both antennas' gains, in dBm."""
    return {
        "alpha": fit.alpha,
        "alpha_error": fit.alpha_error,
        "reference": fit.reference,
        "strength": fit.strength,
        "reference_loss": None if budget is None else budget - fit.strength,
        "shadowing": fit.shadowing,
        "margins": {str(share): margin for share, margin in fit.margins().items()},
        "readings": len(fit.distances) - _lost(fit),
        "lost": _lost(fit),
        "limit": fit.limit if fit.weak else None,
        "frequency": frequency,
        "mean_diffraction": None if fit.diffraction is None else float(fit.diffraction.mean()),
    }


def fit_lines(fit: PathLoss, budget: float | None, frequency: float | None) -> str:
    """TOML, with the other margins as comments."""
    at, span = f"at {fit.reference:g} m", f"{fit.distances.min():g} to {fit.distances.max():g} m"
    lines = [
        f"# {len(fit.distances) - _lost(fit):,} readings, from {span}.",
        f"# The strength {at} is {fit.strength:.2f} dBm.",
        f"alpha = {fit.alpha:.4f}  # standard error {fit.alpha_error:.2g}",
        f'shadowing = "{fit.shadowing:.2f} dB"  # gives the chance that a whole chain holds',
        "# Each margin is for one hop. A chain needs more, and solve says how much.",
    ]
    if fit.weak:
        said = _LIMITS[fit.weak].format(lost=counted(_lost(fit), "packet"), limit=fit.limit)
        lines.insert(1, f"# {said}")
    for share, margin in fit.margins().items():
        mark = "" if share == _USUAL_COVERAGE else "# "
        lines.append(f'{mark}margin = "{margin:.2f} dB"  # for {share}% of places')
    if fit.diffraction is not None and frequency:
        taken = f"{fit.diffraction.min():.1f} to {fit.diffraction.max():.1f} dB"
        lines.insert(1, f"# Diffraction of {taken} is taken off, so use these keys with terrain.")
        lines.append(f'frequency = "{frequency / 1e6:.9g} MHz"')
    if budget is None:
        lines.append("# For a radio's reference_loss too, give the --output-power of the test.")
    else:
        lines += ["", "[radio]", f'reference_loss = "{budget - fit.strength:.2f} dB {at}"']
    return "\n".join(lines)


def _lost(fit: PathLoss) -> int:
    return int(np.isnan(fit.strengths).sum())
