"""Rules for accounts and the journal."""
