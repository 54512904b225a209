"""Certify a plan that may have a place on Earth, which is no part of a certificate's format."""

import dataclasses
import functools
import warnings
from typing import Any

from relaylife.files.maps.locating import not_kept
from relaylife.solvers.plan import Plan
from relaylife.verification.certificates import making


@functools.wraps(making.certify, assigned=["__doc__"])
def certify(plan: Plan) -> dict[str, Any]:
    if not (isinstance(plan, Plan) and plan.network.earth):
        return making.certify(plan)
    certificate = making.certify(
        dataclasses.replace(plan, network=plan.network.replace(earth=None))
    )
    warnings.warn(not_kept(plan.network, "A certificate"), stacklevel=2)
    return certificate
