"""Rules for cost so far, entitlements and alerts."""
