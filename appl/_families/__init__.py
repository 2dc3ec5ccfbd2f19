"""The named families of laws."""
