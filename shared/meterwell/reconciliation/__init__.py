"""Rules for checking that the records agree."""
