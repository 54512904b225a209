"""Solving a Pyomo model that its user has changed."""
