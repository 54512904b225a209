"""Exact methods and bounds for the lifetime of first death (MaxFD)."""
