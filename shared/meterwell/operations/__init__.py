"""Rules for keys, audit, health and redrive."""
