"""The tolerances that several modules share, each with its reason."""

ULP = 2.0**-52
"""The relative spacing of floats. One operation rounds by at most half of this."""

SLACK = 1e-12
"""The share by which a placement may exceed a battery or a range, and still count as legal."""
OUTWARD = 1.001 * SLACK
"""The slack for proving a bound. It is more than the evaluator's, so that if a lifetime fails even
with this much, no legal placement reaches it."""
LITTLE_SLACK, MOST_SLACK = 0.01 * SLACK, 0.99 * SLACK
"""The slacks for building a plan. They are less than the evaluator's, so that it accepts the plan.
The larger is tried only if the smaller gives none."""

SAME_TIME = 1e-9
"""Two times within this share of each other are one moment: only rounding parts them."""
NOTICEABLE = 1e-6
"""Lifetimes that differ by less are alike to a user, and may be so by a solver's tolerance."""

SHORTEST, LONGEST = 1e-200, 1e200
"""Lifetimes beyond these count as 0 and as infinite. `Network` keeps real ones well inside."""
TINY = 1e-300
"""Stands in for 0 where a division or a maximum needs something positive."""
