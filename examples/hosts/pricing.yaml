# Monitoring by the host, where a short spike is free: each day counts its peak, and the busiest tenth of days are dropped.
# With a reading every hour, use `every: hour` and a higher percentile.
#
# April has 30 days, so the 90th percentile is the 27th lowest, or the 4th highest. A day with no reading counts as 0.
#   The days' peaks are 400, 380, 90, 42, 40 and 38.   42 x 11 = 462.00
meters:
  - id: hosts
    event: host_count
    aggregation: max
    bucket: {every: day, then: percentile, percentile: 90}

plans:
  - id: monitoring
    currency: USD
    charges:
      - {id: hosts, name: Hosts, meter: hosts, unit: hosts, price: {model: per_unit, unit_price: 11}}

customers:
  - {id: northwind}

subscriptions:
  - {id: northwind-monitoring, customer: northwind, plan: monitoring, start: 2026-04-01}
