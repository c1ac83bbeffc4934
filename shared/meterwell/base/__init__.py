"""Money, decimals, time, records and safe text. Nothing here knows of billing."""
