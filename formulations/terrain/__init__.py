"""The ground of an elevation model: its heights, the ways over it and the hops across it."""
