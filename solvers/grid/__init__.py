"""The algorithms that place relays on the points j·D/m."""
