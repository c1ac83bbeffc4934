"""Use cases for revenue, statements, exports and the portal's figures."""
