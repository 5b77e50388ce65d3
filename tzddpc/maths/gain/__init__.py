"""Synthesis and verification of the feedback gain K, with u = K e."""
