"""Use cases for keys, audit, health and redrive."""
