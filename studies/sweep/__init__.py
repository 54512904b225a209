"""Sweeps and Monte Carlo: from a spec to cases, rows and estimates, on any executor."""
