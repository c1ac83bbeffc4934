"""Stores for events, counting them once, and correcting them."""
