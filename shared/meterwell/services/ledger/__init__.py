"""Use cases for accounts and the journal."""
