"""Transient queues."""
