"""Exact computational probability."""
