"""Use cases for charging, payments, refunds and dunning."""
