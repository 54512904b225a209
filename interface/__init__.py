"""Where should battery-powered mobile relays stand so that a wireless link lives longest?"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from relaylife.certificates import check
    from relaylife.decisions import size, what_if
    from relaylife.experiments.running import study
    from relaylife.files import load
    from relaylife.formulations.errors import InputError
    from relaylife.formulations.evaluation import Evaluation, evaluate
    from relaylife.formulations.models import build_model
    from relaylife.formulations.network import Network
    from relaylife.plots.figure import plot
    from relaylife.solvers.nlp.user_model import solve_model
    from relaylife.solvers.plan import Plan, Status
    from relaylife.solvers.solve import solve
    from relaylife.verification.certificates.making import certify
    from relaylife.verification.verify import verify

__all__ = [
    "Evaluation",
    "InputError",
    "Network",
    "Plan",
    "Status",
    "build_model",
    "certify",
    "check",
    "evaluate",
    "load",
    "plot",
    "size",
    "solve",
    "solve_model",
    "study",
    "verify",
    "what_if",
]

# Each name is imported when first used, so nobody waits for a library they do not need.
_HOMES = {
    "Evaluation": "formulations.evaluation",
    "InputError": "formulations.errors",
    "Network": "formulations.network",
    "Plan": "solvers.plan",
    "Status": "solvers.plan",
    "build_model": "formulations.models",
    "certify": "verification.certificates.making",
    "check": "certificates",
    "evaluate": "formulations.evaluation",
    "load": "files",
    "plot": "plots.figure",
    "size": "decisions",
    "solve": "solvers.solve",
    "solve_model": "solvers.nlp.user_model",
    "study": "experiments.running",
    "verify": "verification.verify",
    "what_if": "decisions",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version(__name__)
    if name not in _HOMES:
        raise AttributeError(f"module 'relaylife' has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
