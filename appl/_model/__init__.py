"""Draws, events and conditions. docs/draws.md describes the methods."""
