"""Pyomo models solved by IPOPT through cyipopt."""
