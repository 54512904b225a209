"""A copy of a model in which every number is near 1, for a solver that is not ours.

Solvers' tolerances are absolute. With lifetimes of a million and powers of a millionth, SCIP cuts
off the optimum and calls what is left optimal.
"""

import math
from typing import Any

import pyomo.environ as pyo

from relaylife.solvers.nlp.first_points import model_sizes
from relaylife.solvers.nlp.program import Program
from relaylife.solvers.user_model.checks import rough_rows
from relaylife.solvers.user_model.meanwhile import held, switched_off

MULTIPLIER_SUFFIXES = ("dual", "rc", "ipopt_zL_out", "ipopt_zU_out")
"""The suffixes that `load_solution` can put back into the model's units."""
_CAP = "cap_by_relaylife"
_NEAR_ONE = 32
"""Variables that all lie within this factor of 1 are left as they are."""
_ROW_SIZE = 64
"""Above 1, so that a solver's tolerance on a row is tighter than our own check of it."""


def scaled_copy(model: Any, lifetime: float, cap: float, objective_size: float) -> Any:
    """The model scaled for about this lifetime, which is at most `cap`. Every variable is stale."""
    copy = model.clone()
    copy.add_component(_CAP, pyo.Constraint(expr=copy.lifetime <= cap))
    integers = [v for v in copy.component_data_objects(pyo.Var) if not v.is_continuous()]
    for integer in integers:
        integer.set_value(integer.value or 0, skip_validation=True)
    with switched_off(rough_rows(copy)), held(integers):  # A big M is no typical size.
        program = Program(copy, 0.0, model_sizes(copy, lifetime))
    for block in copy.block_data_objects():
        block.del_component("scaling_factor")
    copy.scaling_factor = factors = pyo.Suffix()
    factors[next(copy.component_data_objects(pyo.Objective, active=True))] = 1 / objective_size
    if program.size.min(initial=1) < 1 / _NEAR_ONE or program.size.max(initial=1) > _NEAR_ONE:
        for variable, size in zip(program.variables, program.size.tolist(), strict=True):
            factors[variable] = 2.0 ** -round(math.log2(size))  # A power of 2 changes no digit.
    for row, size in zip(program.rows, program.row_size.tolist(), strict=False):
        factors[row] = 2.0 ** round(math.log2(_ROW_SIZE / size))
    pyo.TransformationFactory("core.scale_model").apply_to(copy, rename=False)
    for variable in copy.component_data_objects(pyo.Var):
        variable.stale = True
    return copy


def load_solution(copy: Any, model: Any) -> bool:
    """Give the model the values and multipliers that a solver left in the copy, if it left any."""
    factors = copy.component_scaling_factor_map
    solved = [v for v in copy.component_data_objects(pyo.Var) if not (v.stale or v.fixed)]
    for variable in solved:
        value = variable.value and variable.value / factors[variable]
        model.find_component(variable).set_value(value, skip_validation=True)
    of_objective = factors[next(copy.component_data_objects(pyo.Objective, active=True))]
    for suffix in copy.component_objects(pyo.Suffix, active=True):
        if suffix.import_enabled():
            own = model.find_component(suffix)
            own.clear()
            for part, multiplier in suffix.items():
                if part.name != _CAP:
                    own[model.find_component(part)] = multiplier * factors[part] / of_objective
    return bool(solved)
