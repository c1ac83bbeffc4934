"""Writes the reference pages from the code. `make docs` runs it, and a test fails if a page is stale."""
