"""The named families of laws. declare.py says how one is declared; docs/families.md has an example."""
