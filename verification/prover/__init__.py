"""`prove`: SymPy states a relation, Z3 decides it, and exact arithmetic confirms a refutation."""
