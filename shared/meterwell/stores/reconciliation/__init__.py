"""Stores for checking that the records agree."""
