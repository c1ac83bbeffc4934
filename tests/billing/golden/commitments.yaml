a commitment is always due, and without rollover what is unused is lost:
  charge: {commitment: {quantity: 100, amount: 70}}
  events: [2026-04-02 20, 2026-05-02 130]
  invoices:
    2026-05-01: [usage use 20 is 70 = 70.00, total 70.00 USD]
    2026-06-01: [usage use 130 is 70 + (130 - 100) = 100.00, total 100.00 USD]

included units do not use up a commitment:
  charge: {included: 40, commitment: {quantity: 100, amount: 70}}
  events: [2026-04-02 140, 2026-05-02 141]
  invoices:
    2026-05-01: [usage use 140 is 70 = 70.00, total 70.00 USD]
    2026-06-01: [usage use 141 is 70 + (141 - 40 - 100) = 71.00, total 71.00 USD]

unused units roll into the next period only, which uses its own first:
  charge: {commitment: {quantity: 100, amount: 70, rollover: true}}
  # April leaves 80. May leaves 10 of its own, and April's 80 lapse. June leaves none.
  events: [2026-04-02 20, 2026-05-02 90, 2026-06-02 150, 2026-07-02 101]
  invoices:
    2026-05-01: [usage use 20 is 70 = 70.00, total 70.00 USD]
    2026-06-01: [usage use 90 is 70 = 70.00, total 70.00 USD]
    2026-07-01: [usage use 150 is 70 + (150 - 100 - 10) = 110.00, total 110.00 USD]
    2026-08-01: [usage use 101 is 70 + (101 - 100) = 71.00, total 71.00 USD]

a short period scales a commitment, and so what it rolls over:
  charge: {commitment: {quantity: 300, amount: 150, rollover: true}}
  subscription: {start: 2026-04-21}
  events: [2026-04-22 60, 2026-05-02 400]
  invoices:
    2026-05-01: [usage use 60 is 150 * 10/30 = 50.00, total 50.00 USD]
    2026-06-01: [usage use 400 is 150 + 400 - 300 - (300 * 10/30 - 60) = 210.00, total 210.00 USD]

minimum spend counts the period's own fee, scales, and has no line once met:
  plan: {minimum_spend: 300, fees: [{id: base, amount: 90}]}
  charge: {}
  subscription: {start: 2026-04-16}
  events: [2026-04-20 25, 2026-05-20 210]
  invoices:
    2026-04-16: [fee base is 90 * 15/30 = 45.00, total 45.00 USD]
    2026-05-01:
      - usage use 25 is 25 = 25.00
      - minimum minimum_spend is 300 * 15/30 - 45 - 25 = 80.00
      - fee base is 90 = 90.00
      - total 195.00 USD
    2026-06-01: [usage use 210 is 210 = 210.00, fee base is 90 = 90.00, total 300.00 USD]

a yearly fee counts one twelfth towards each month's minimum:
  plan: {minimum_spend: 150, fees: [{id: base, amount: 1200, every: 12}]}
  charge: {}
  events: [2026-04-20 20]
  invoices:
    2026-04-01: [fee base is 1200 = 1200.00, total 1200.00 USD]
    2026-05-01: [usage use 20 is 20 = 20.00, minimum minimum_spend is 150 - 1200/12 - 20 = 30.00, total 50.00 USD]

a term's shortfall is billed at its end, counts monthly top-ups, and starts again:
  plan: {minimum_spend: 100, term_commitment: {amount: 1000, periods: 2}}
  charge: {}
  events: [2026-04-02 30, 2026-05-02 450, 2026-06-02 900, 2026-07-02 101]
  invoices:
    2026-05-01: [usage use 30 is 30 = 30.00, minimum minimum_spend is 100 - 30 = 70.00, total 100.00 USD]
    2026-06-01:
      - usage use 450 is 450 = 450.00
      - minimum term_commitment is 1000 - (30 + 70) - 450 = 450.00
      - total 900.00 USD
    2026-07-01: [usage use 900 is 900 = 900.00, total 900.00 USD]
    2026-08-01: [usage use 101 is 101 = 101.00, total 101.00 USD]

a term that ends early is scaled:
  plan: {term_commitment: {amount: 12000}}
  charge: {}
  subscription: {end: 2026-04-16}
  events: [2026-04-02 120]
  invoices:
    2026-04-16:
      - usage use 120 is 120 = 120.00
      - minimum term_commitment is 12000 * (15/30) / 12 - 120 = 380.00
      - total 500.00 USD

a term that ends early without proration is due in full:
  plan: {term_commitment: {amount: 12000}}
  charge: {}
  subscription: {end: 2026-04-16, prorate_end: false}
  events: [2026-04-02 120]
  invoices:
    2026-04-16: [usage use 120 is 120 = 120.00, minimum term_commitment is 12000 - 120 = 11880.00, total 12000.00 USD]
