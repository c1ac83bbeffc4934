"""Serves the operator console."""

from meterwell_functions.console_pages import customers, invoices, lists, oversight, sign_in, simulator
from meterwell_functions.pages.responses import PageRouter

router = PageRouter(sign_in.router, oversight.router, customers.router, invoices.router, lists.router, simulator.router)
handler = router.handler()
