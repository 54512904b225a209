"""The placement that lasts a given time on the least total energy.

Read `spending` for what is counted, `cheapest` for the conic programs and the choice of relays, and
`grid` for that choice in a large fleet. Under a user's own laws, read `under_laws` and `cells`.
"""
