"""Use cases for checking that the records agree."""
