"""Certificates for first death.

The checker is `checker`, `reading`, `numbers`, `lower`, `upper` and `budget`, and knows no solver.
The other modules make certificates, and nothing rests on them.
"""
