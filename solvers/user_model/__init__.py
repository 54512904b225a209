"""Solving a Pyomo model that its user has changed.

`changes` finds what is new in the model, and `checks` refuses what cannot be solved. `by_ipopt` or
`by_other_solver` runs the solver, perhaps from a `warm_start`. `judge` scores the solver's point,
and `linear_bound` proves a bound. `multistart` uses the same checks on a model that is wholly its
user's. A *row* is one constraint, as in a linear program.
"""
