"""Use cases for what is sold and to whom."""
