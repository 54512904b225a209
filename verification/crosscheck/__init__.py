"""Look for a network on which a user's algorithm is wrong."""
