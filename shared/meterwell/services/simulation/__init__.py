"""Use cases for billing in memory."""
