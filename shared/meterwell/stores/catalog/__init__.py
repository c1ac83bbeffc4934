"""Stores for what is sold and to whom."""
