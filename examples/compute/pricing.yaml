# Jobs by the GB-hour, for five minutes at least. The plan's fee brings a credit that pays only for them.
#
# April:
#   fee                                                       20.00
#   jobs     3 GB x 300 s + 64 GB x 36,000 s = 640.25 GB-hours
#            640.25 x 0.04                                    25.61
#   credit                                                   -15.00
#   traffic  120 x 0.05                                        6.00   36.61
# May has no jobs, so its credit is lost: 20 + 40 x 0.05 = 22.00
meters:
  - {id: gb_hours, event: job, aggregation: sum, expression: "memory_mb / 1024 * max(seconds, 300) / 3600"}
  - {id: traffic, event: download, aggregation: sum}

plans:
  - id: builder
    currency: USD
    fees:
      - {id: base, name: Builder plan, amount: 20, timing: arrears}
    usage_credits: [{id: job-credit, amount: 15, applies_to: [jobs]}]
    charges:
      - {id: jobs, name: Jobs, meter: gb_hours, unit: GB-hours, price: {model: per_unit, unit_price: 0.04}}
      - {id: traffic, name: Traffic, meter: traffic, unit: GB, price: {model: per_unit, unit_price: 0.05}}

customers:
  - {id: kiln}

subscriptions:
  - {id: kiln-builder, customer: kiln, plan: builder, start: 2026-04-01}
