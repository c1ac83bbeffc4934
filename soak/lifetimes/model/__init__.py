"""What a customer should have borne had everything been known on time, from the guides alone.

It imports only the standard library and itself, and counts in exact fractions.
"""
