an upgrade gives the day to the new plan, and cuts usage at the instant:
  plan: {fees: [{id: small, amount: 30}]}
  charge: {included: 60}
  plans:
    - id: b
      fees: [{id: large, amount: 90}]
      charges: [{id: use, meter: m, included: 300, price: {model: per_unit, unit_price: 0.5}}]
  subscription: {changes: [{at: 2026-04-11T15:00:00Z, plan: b}]}
  events: [2026-04-11T14:59:59Z 50, 2026-04-11T15:00:00Z 260]
  invoices:
    2026-04-01: [fee small is 30 = 30.00, total 30.00 USD]
    2026-05-01:
      - proration_credit small is -30 * 20/30 = -20.00
      - usage use 50 is 50 - 60 * 10/30 = 30.00
      - fee large is 90 * 20/30 = 60.00
      - usage use 260 is (260 - 300 * 20/30) * 0.5 = 30.00
      - fee large is 90 = 90.00
      - total 190.00 USD

a change at full price gives nothing back:
  plan: {fees: [{id: small, amount: 30}]}
  plans: [{id: b, fees: [{id: large, amount: 90}]}]
  subscription: {changes: [{at: 2026-04-11, plan: b, prorate: false}]}
  invoices:
    2026-04-01: [fee small is 30 = 30.00, total 30.00 USD]
    2026-05-01: [fee large is 90 = 90.00, fee large is 90 = 90.00, total 180.00 USD]

a change at the period's end prorates nothing:
  plan: {fees: [{id: large, amount: 90}]}
  plans: [{id: b, fees: [{id: small, amount: 30}]}]
  subscription: {changes: [{at: 2026-05-01, plan: b}]}
  invoices:
    2026-04-01: [fee large is 90 = 90.00, total 90.00 USD]
    2026-05-01: [fee small is 30 = 30.00, total 30.00 USD]

a downgrade by the second can leave a total below zero:
  plan: {proration: second, fees: [{id: large, amount: 720}]}
  plans: [{id: b, proration: second, fees: [{id: small, amount: 72}]}]
  subscription: {changes: [{at: 2026-04-05T04:00:00Z, plan: b}]}  # after 100 of 720 hours
  invoices:
    2026-04-01: [fee large is 720 = 720.00, total 720.00 USD]
    2026-05-01:
      - proration_credit large is -720 * 620/720 = -620.00
      - fee small is 72 * 620/720 = 62.00
      - fee small is 72 = 72.00
      - total -486.00 USD

a second change credits only what the first one billed, and a return skips the one-off fee:
  plan: {fees: [{id: small, amount: 30}, {id: setup, amount: 7, once: true}]}
  plans: [{id: b, fees: [{id: large, amount: 90}]}]
  subscription: {end: 2026-05-01, changes: [{at: 2026-04-11, plan: b}, {at: 2026-04-26, plan: a}]}
  invoices:
    2026-04-01: [fee small is 30 = 30.00, fee setup is 7 = 7.00, total 37.00 USD]
    2026-05-01:
      - proration_credit small is -30 * 20/30 = -20.00
      - fee large is 90 * 20/30 = 60.00
      - proration_credit large is -90 * 5/30 = -15.00
      - fee small is 30 * 5/30 = 5.00
      - total 30.00 USD

a change to another interval ends the period:
  plan: {fees: [{id: monthly, amount: 30}]}
  plans: [{id: b, interval: year, fees: [{id: yearly, amount: 730}]}]
  subscription: {changes: [{at: 2026-04-11, plan: b}]}  # 100 days into the year
  invoices:
    2026-04-01: [fee monthly is 30 = 30.00, total 30.00 USD]
    2026-04-11:
      - proration_credit monthly is -30 * 20/30 = -20.00
      - fee yearly is 730 * 265/365 = 530.00
      - total 510.00 USD
    2027-01-01: [fee yearly is 730 = 730.00, total 730.00 USD]

an override replaces only what it names:
  plan: {minimum_spend: 500, fees: [{id: base, amount: 100}]}
  charge: {included: 10}
  subscription:
    overrides:
      minimum_spend: 0
      fees: [{id: base, amount: 0}]
      charges: [{id: use, price: {model: per_unit, unit_price: 0.6}}]
  events: [2026-04-02 110]
  invoices:
    2026-04-01: [fee base is 0 = 0.00, total 0.00 USD]
    2026-05-01: [usage use 110 is (110 - 10) * 0.6 = 60.00, fee base is 0 = 0.00, total 60.00 USD]

new overrides split the period as a new plan does:
  charge: {included: 30}
  subscription:
    changes: [{at: 2026-04-21, overrides: {charges: [{id: use, price: {model: per_unit, unit_price: 0.25}}]}}]
  events: [2026-04-02 50, 2026-04-22 50]
  invoices:
    2026-05-01:
      - usage use 50 is 50 - 30 * 20/30 = 30.00
      - usage use 50 is (50 - 30 * 10/30) * 0.25 = 10.00
      - total 40.00 USD

no time is billed twice when a plan by the second gives way to one by the day:
  plan: {proration: second, fees: [{id: small, amount: 72, timing: arrears}]}
  plans: [{id: b, fees: [{id: large, amount: 720, timing: arrears}]}]
  subscription: {changes: [{at: 2026-04-05T04:00:00Z, plan: b}]}
  invoices:
    2026-05-01: [fee small is 72 * 100/720 = 10.00, fee large is 720 * 620/720 = 620.00, total 630.00 USD]

seats that were removed without a refund come back free:
  plan: {fees: [{id: seat, amount: 30, per_seat: true}]}
  subscription:
    seats: 10
    changes: [{at: 2026-04-10, seats: 5, prorate: false}, {at: 2026-04-20, seats: 12, prorate: false}]
  invoices:
    2026-04-01: [fee seat is 10 * 30 = 300.00, total 300.00 USD]
    2026-05-01: [fee seat is (12 - 10) * 30 = 60.00, fee seat is 12 * 30 = 360.00, total 420.00 USD]

empty overrides do not split a period:
  charge: {price: {model: package, size: 10, price: 5}}
  subscription: {changes: [{at: 2026-04-16, overrides: {}}]}
  events: [2026-04-10 1, 2026-04-20 1]
  invoices:
    2026-05-01: [usage use 2 is 5 = 5.00, total 5.00 USD]
