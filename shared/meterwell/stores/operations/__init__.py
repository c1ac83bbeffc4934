"""Stores for keys, audit, health and redrive."""
