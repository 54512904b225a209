"""Check both claims of a certificate, with no solver and no slack."""

import enum
from dataclasses import dataclass
from typing import Any

from relaylife.formulations.tabular import Columns, Tabular, by_column
from relaylife.verification.certificates.lower import IllegalError, first_death
from relaylife.verification.certificates.numbers import precisely
from relaylife.verification.certificates.reading import Certificate, read
from relaylife.verification.certificates.upper import obstacle


class Truth(enum.StrEnum):
    """What became of a claim. Only `proved` counts as true."""

    PROVED = "proved"
    FALSE = "false"
    UNDECIDED = "undecided"

    def __bool__(self) -> bool:
        return self is Truth.PROVED


@dataclass(frozen=True)
class Finding:
    """One bound, as the file writes it, and what the checker found. True only if proved."""

    value: str
    outcome: Truth
    reason: str

    def __bool__(self) -> bool:
        return bool(self.outcome)


@dataclass(frozen=True)
class Check(Tabular):
    """The result of checking a certificate. True only if both bounds are proved."""

    lower: Finding
    upper: Finding
    relay_count: int
    optional_relays: bool
    """Whether the bounds are for the problem in which relays may be left out."""

    def _caption(self) -> list[str]:
        return ["The certificate holds." if self else "The certificate does not hold."]

    def _columns(self) -> Columns:
        findings = {"lower": self.lower, "upper": self.upper}
        return by_column([{"bound": name, **vars(found)} for name, found in findings.items()])

    @property
    def proved(self) -> bool:
        """Whether both bounds are proved."""
        return bool(self.lower and self.upper)

    def __bool__(self) -> bool:
        return self.proved

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON holds it."""
        bounds = {
            name: vars(finding) | {"outcome": finding.outcome.value}
            for name, finding in (("lower", self.lower), ("upper", self.upper))
        }
        return {"version": 1, "proved": self.proved} | vars(self) | bounds


def check_document(document: Any) -> Check:
    """Check a parsed certificate. A malformed one raises `InputError`."""
    with precisely():
        claim = read(document)
        lower, outlasts = _lower(claim)
        upper = _upper(claim, outlasts)
    return Check(
        Finding(str(document["lower"]), *lower),
        Finding(str(document["upper"]), *upper),
        len(claim.problem.order),
        claim.problem.optional,
    )


def _lower(claim: Certificate) -> tuple[tuple[Truth, str], bool]:
    """The finding on `lower`, and whether the positions certainly outlast `upper`."""
    if claim.positions is None:
        if claim.lower == 0:
            return (Truth.PROVED, "No placement is given, and none is claimed."), False
        return (Truth.UNDECIDED, "No positions are given to show it."), False
    try:
        death = first_death(claim.problem, claim.positions, claim.used)
    except IllegalError as error:
        return (Truth.FALSE, f"The positions are illegal: {error}"), False
    if death is None or death.low >= claim.lower:
        finding = Truth.PROVED, "The positions are legal and last at least this long."
    elif death.high < claim.lower:
        finding = Truth.FALSE, f"The positions fall short: {death.cause}"
    else:
        finding = Truth.UNDECIDED, "The lifetime is too near this value to tell. Lower it a little."
    return finding, death is None or death.low > claim.upper


def _upper(claim: Certificate, outlasts: bool) -> tuple[Truth, str]:
    if outlasts:
        return Truth.FALSE, "The certificate's own positions last longer."
    reason = obstacle(claim.problem, claim.upper, claim.multipliers)
    if reason is None:
        return Truth.UNDECIDED, "A placement that lasts this long could not be ruled out."
    if claim.upper == 0:
        return Truth.PROVED, f"No placement works at all: {reason}."
    return Truth.PROVED, f"No placement lasts this long: {reason}."
