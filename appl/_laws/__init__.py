"""Representations of probability laws, and the operations on them."""
