"""The checks that run before an invoice is issued. Reconciliation runs them too, and adds Stripe's."""
