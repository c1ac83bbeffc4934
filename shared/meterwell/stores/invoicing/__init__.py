"""Stores for closing, issuing, voiding, reissuing, crediting and explaining."""
