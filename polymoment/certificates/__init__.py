"""Certificates: the dual as a sum-of-squares identity, in floating point or exact."""
