"""Rows as they arrive."""
