"""Use cases for cost so far, entitlements and alerts."""
