"""Fill a model's suffixes as Pyomo's own interface to IPOPT would.

Each value is the objective's gain per unit by which a limit is raised, in the model's own units.
"""

from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo

from relaylife.solvers.nlp.ipopt import Run

_OF_BOUNDS = {"ipopt_zL_out": 0, "ipopt_zU_out": 1}


def fill_suffixes(model: Any, run: Run) -> Iterator[str]:
    """Fill those that ask for IPOPT's multipliers. Yields what the user should know."""
    for suffix in model.component_objects(pyo.Suffix, active=True):
        name = suffix.local_name
        if not (suffix.import_enabled() and name in ("dual", *_OF_BOUNDS)):
            yield f"The suffix '{suffix.name}' is neither read nor filled."
            continue
        suffix.clear()
        block = suffix.parent_block()
        if not run.converged:
            yield f"IPOPT did not converge on this plan, so '{suffix.name}' is left empty."
        elif name == "dual":  # A row that IPOPT was not given follows from the others.
            for row in block.component_data_objects(pyo.Constraint, active=True):
                suffix[row] = -run.gain * run.multipliers.rows.get(id(row), 0.0)
        else:
            for variable in block.component_data_objects(pyo.Var):
                if sides := run.multipliers.bounds.get(id(variable)):
                    suffix[variable] = -run.gain * sides[_OF_BOUNDS[name]]
