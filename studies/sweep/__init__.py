"""Sweeps and Monte Carlo: from a spec to cases, rows and estimates, on any executor.

A *case* is one combination of a spec's values. A *sample* is one network drawn for a case, and a
*row* is the solve of one sample. The *driver* is the process that hands rows out to *workers*.
"""
