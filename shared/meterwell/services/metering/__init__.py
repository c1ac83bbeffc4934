"""Use cases for events, counting them once, and correcting them."""
