"""Pyomo models solved by IPOPT through cyipopt.

`terms` and `program` turn a model into cyipopt's callbacks, and `ipopt` makes one run. `descent`
scales one of our lifetime models for such runs, which begin at `first_points`. `repair` makes the
last point legal. A *row* is one constraint, and the *goal* is the function that IPOPT minimises.
"""
