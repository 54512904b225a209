"""The fewest relays, the smallest battery or the least total energy that last a target time."""
