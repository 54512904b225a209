"""The claims of the paper, derived and checked, and certificates for answers."""
