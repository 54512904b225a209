"""Heuristics, searches and bounds for the transmission lifetime (MaxTL)."""
