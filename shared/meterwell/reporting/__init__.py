"""Rules for revenue, statements, exports and the portal's figures."""
