# A negotiated contract on a list plan: committed hours that roll over, one volume of reports for the whole quarter,
# and a floor on the quarter's usage. A real term would be `periods: 12`.
#
#            support  compute                           reports
#   January  1,000    4,000; 3,000 hours roll over      300; 500 of 900 used                 5,300
#   February 1,000    4,000 + 1,000 x 0.50              300; 850 used                        5,800
#   March    1,000    4,000 + 1,000 x 0.50              300 + 150 x 2; 1,050 used            6,100
# Onboarding is billed at the start. Usage came to 14,200, so March's invoice adds 800 and is 6,900.
meters:
  - {id: hours, event: compute, aggregation: sum}
  - {id: reports, event: report, aggregation: sum}

plans:
  - id: enterprise
    currency: USD
    fees:
      - {id: onboarding, name: Onboarding, amount: 2500, once: true, gl_code: "4200"}
      - {id: support, name: Support, amount: 1000, timing: arrears, gl_code: "4100"}
    charges:
      - {id: compute, name: Compute hours, meter: hours, gl_code: "4010", price: {model: per_unit, unit_price: 0.60}}
      - {id: reports, name: Reports, meter: reports, gl_code: "4020", price: {model: per_unit, unit_price: 2}}

customers:
  - {id: initech, timezone: America/New_York}

subscriptions:
  - id: initech-2026
    customer: initech
    plan: enterprise
    start: 2026-01-01T00:00:00-05:00
    overrides:
      term_commitment: {amount: 15000, periods: 3, applies_to: [compute, reports]}
      charges:
        - id: compute
          commitment: {quantity: 10000, amount: 4000, rollover: true}
          price: {model: per_unit, unit_price: 0.50}
        - id: reports
          commitment: {quantity: 900, amount: 300, periods: 3}
