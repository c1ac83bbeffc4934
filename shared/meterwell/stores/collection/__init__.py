"""Stores for charging, payments, refunds and dunning."""
