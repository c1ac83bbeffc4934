yen have no decimals:
  plan: {currency: JPY}
  charge: {price: {model: per_unit, unit_price: 0.7}}
  events: [2026-04-02 175]
  invoices:
    2026-05-01: [usage use 175 is 175 * 0.7 = 123, total 123 JPY]  # 122.5

dinars have three:
  plan: {currency: KWD}
  charge: {price: {model: per_unit, unit_price: 0.0125}}
  events: [2026-04-02 101]
  invoices:
    2026-05-01: [usage use 101 is 101 * 0.0125 = 1.263, total 1.263 KWD]  # 1.2625

half even goes down from an even cent and up from an odd one:
  plan: {rounding: half_even}
  charge: {price: {model: per_unit, unit_price: 0.005}}
  events: [2026-04-02 25, 2026-05-02 27]
  invoices:
    2026-05-01: [usage use 25 is 25 * 0.005 = 0.12, total 0.12 USD]
    2026-06-01: [usage use 27 is 27 * 0.005 = 0.14, total 0.14 USD]

the invoice is rounded once, and the largest remainders take the spare cents:
  plan:
    fees:
      - {id: x, amount: 1.005, timing: arrears}
      - {id: y, amount: 1.007, timing: arrears}
      - {id: z, amount: 1.006, timing: arrears}
  invoices:
    2026-05-01: [fee x is 1.005 = 1.00, fee y is 1.007 = 1.01, fee z is 1.006 = 1.01, total 3.02 USD]  # 3.018

the largest quantity keeps every digit:
  charge: {price: {model: per_unit, unit_price: 1.000001}}
  events: [2026-04-02 99999999999999999999.000000000001]
  invoices:
    2026-05-01:
      - usage use 99999999999999999999.000000000001 is 99999999999999999999.000000000001 * 1.000001 =
        100000099999999999999.00
      - total 100000099999999999999.00 USD

a contracted rate converts the exact amount, and beats the table:
  charge: {price: {model: per_unit, unit_price: 0.004}}
  exchange_rates: [{from: USD, to: JPY, date: 2026-01-01, rate: 100}]
  subscription: {currency: JPY, exchange_rate: 151.5}
  events: [2026-04-02 1001]
  invoices:
    2026-05-01: [usage use 1001 is 1001 * 0.004 * 151.5 = 607, total 607 JPY]  # 606.606; 4.00 dollars would give 606

each period takes the table's rate on its first day, for its credits too:
  plan: {fees: [{id: base, amount: 310}]}
  charge: {}
  exchange_rates:
    - {from: USD, to: EUR, date: 2026-03-20, rate: 0.9}
    - {from: USD, to: EUR, date: 2026-04-02, rate: 0.8}
    - {from: USD, to: EUR, date: 2026-05-05, rate: 2}
  subscription: {currency: EUR, end: 2026-05-11}
  events: [2026-04-20 50]
  invoices:
    2026-04-01: [fee base is 310 * 0.9 = 279.00, total 279.00 EUR]
    2026-05-01: [usage use 50 is 50 * 0.9 = 45.00, fee base is 310 * 0.8 = 248.00, total 293.00 EUR]
    2026-05-11: [usage use 0 is 0 = 0.00, proration_credit base is -310 * 21/31 * 0.8 = -168.00, total -168.00 EUR]

a yearly fee is given back at the rate that it was billed at:
  plan: {fees: [{id: base, amount: 1200, every: 12}]}
  exchange_rates: [{from: USD, to: EUR, date: 2026-04-01, rate: 0.5}, {from: USD, to: EUR, date: 2026-05-01, rate: 3}]
  subscription: {currency: EUR, end: 2026-07-01}
  invoices:
    2026-04-01: [fee base is 1200 * 0.5 = 600.00, total 600.00 EUR]
    2026-07-01: [proration_credit base is -1200 * 9/12 * 0.5 = -450.00, total -450.00 EUR]

a missing rate holds the invoice, and the reverse rate is no substitute:
  charge: {}
  exchange_rates: [{from: EUR, to: USD, date: 2026-01-01, rate: 1.1}, {from: USD, to: EUR, date: 2026-04-02, rate: 0.9}]
  subscription: {currency: EUR}
  until: 2026-06-01
  held: [there is no exchange rate from USD to EUR dated 2026-04-01 or earlier; add one under `exchange_rates`]
  invoices: {}
