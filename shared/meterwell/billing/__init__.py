"""Rules for periods, lines, discounts, credit and tax: what is owed."""
