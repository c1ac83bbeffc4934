"""Serves the customer portal."""

from meterwell_functions.pages.responses import PageRouter
from meterwell_functions.portal_pages import account, alerts, invoices, payments, usage

router = PageRouter(usage.router, invoices.router, payments.router, account.router, alerts.router)
handler = router.handler()
