"""Stores for accounts and the journal."""
