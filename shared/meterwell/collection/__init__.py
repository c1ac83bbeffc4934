"""Rules for charging, payments, refunds and dunning."""
