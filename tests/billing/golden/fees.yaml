an advance fee opens a period and an arrears fee closes it:
  plan: {fees: [{id: base, amount: 40}, {id: care, amount: 9, timing: arrears}]}
  subscription: {end: 2026-06-01}
  until: 2027-01-01
  invoices:
    2026-04-01: [fee base is 40 = 40.00, total 40.00 USD]
    2026-05-01: [fee care is 9 = 9.00, fee base is 40 = 40.00, total 49.00 USD]
    2026-06-01: [fee care is 9 = 9.00, total 9.00 USD]

a month with an extra hour still has 31 days:
  zone: Europe/Paris
  plan: {fees: [{id: base, amount: 62, timing: arrears}]}
  subscription: {start: 2026-10-21T23:30:00+02:00}
  invoices:
    2026-11-01T00:00:00+01:00: [fee base is 62 * 11/31 = 22.00, total 22.00 USD]

by the second, a month with an extra hour has 745:
  zone: Europe/Paris
  plan: {proration: second, fees: [{id: base, amount: 149, timing: arrears}]}
  subscription: {start: 2026-10-21T23:30:00+02:00}
  invoices:
    2026-11-01T00:00:00+01:00: [fee base is 149 * (0.5 + 10 * 24 + 1) / 745 = 48.30, total 48.30 USD]

a yearly fee from the 31st is billed once, while usage closes at each month's end:
  plan: {fees: [{id: base, amount: 600, every: 12}]}
  charge: {}
  subscription: {start: 2028-01-31, alignment: anniversary}
  events: [2028-02-28 5, 2028-02-29 7]
  invoices:
    2028-01-31: [fee base is 600 = 600.00, total 600.00 USD]
    2028-02-29: [usage use 5 is 5 = 5.00, total 5.00 USD]
    2028-03-31: [usage use 7 is 7 = 7.00, total 7.00 USD]

a yearly fee renews after twelve periods, of which the first may be short:
  plan: {fees: [{id: base, amount: 1200, every: 12}]}
  subscription: {start: 2026-04-16}
  invoices:
    2026-04-16: [fee base is 1200 * (15/30 + 11) / 12 = 1150.00, total 1150.00 USD]
    2027-04-01: [fee base is 1200 = 1200.00, total 1200.00 USD]

an early end gives back the rest of a yearly fee:
  plan: {fees: [{id: base, amount: 1200, every: 12}]}
  subscription: {end: 2026-06-10T08:00:00Z}
  invoices:
    2026-04-01: [fee base is 1200 = 1200.00, total 1200.00 USD]
    2026-06-10T08:00:00Z: [proration_credit base is -1200 * (20/30 + 9) / 12 = -966.67, total -966.67 USD]

an early end without proration gives nothing back, and owes a yearly arrears fee in full:
  plan: {fees: [{id: base, amount: 1200, every: 12}, {id: care, amount: 240, every: 12, timing: arrears}]}
  subscription: {end: 2026-06-10, prorate_end: false}
  invoices:
    2026-04-01: [fee base is 1200 = 1200.00, total 1200.00 USD]
    2026-06-10: [fee care is 240 = 240.00, total 240.00 USD]

a one-off fee is never scaled, repeated or given back:
  plan: {fees: [{id: setup, amount: 500, once: true}, {id: base, amount: 93}]}
  subscription: {start: 2026-04-21, end: 2026-05-11}
  invoices:
    2026-04-21: [fee setup is 500 = 500.00, fee base is 93 * 10/30 = 31.00, total 531.00 USD]
    2026-05-01: [fee base is 93 = 93.00, total 93.00 USD]
    2026-05-11: [proration_credit base is -93 * 21/31 = -63.00, total -63.00 USD]

seats added and removed are prorated on lines of their own:
  plan: {fees: [{id: seat, amount: 12, per_seat: true}]}
  subscription: {seats: 5, changes: [{at: 2026-04-11T15:00:00Z, seats: 8}, {at: 2026-04-26, seats: 6}]}
  invoices:
    2026-04-01: [fee seat is 5 * 12 = 60.00, total 60.00 USD]
    2026-05-01:
      - fee seat is 3 * 12 * 20/30 = 24.00
      - proration_credit seat is -2 * 12 * 5/30 = -4.00
      - fee seat is 6 * 12 = 72.00
      - total 92.00 USD

seats in arrears are billed for the days that they were held:
  plan: {fees: [{id: seat, amount: 12, per_seat: true, timing: arrears}]}
  subscription: {seats: 5, changes: [{at: 2026-04-11, seats: 8}]}
  invoices:
    2026-05-01: [fee seat is 12 * (5 * 10/30 + 8 * 20/30) = 84.00, total 84.00 USD]

a seat added to a yearly fee pays for the rest of the year:
  plan: {fees: [{id: seat, amount: 120, per_seat: true, every: 12}]}
  subscription: {seats: 2, changes: [{at: 2026-06-16, seats: 3}]}
  invoices:
    2026-04-01: [fee seat is 2 * 120 = 240.00, total 240.00 USD]
    2026-07-01: [fee seat is 120 * (15/30 + 9) / 12 = 95.00, total 95.00 USD]

a trial's days and usage are free:
  plan: {fees: [{id: base, amount: 60}]}
  charge: {included: 30}
  subscription: {trial_days: 14}
  events: [2026-04-14T23:59:59Z 500, 2026-04-15 20]
  invoices:
    2026-04-15: [fee base is 60 * 16/30 = 32.00, total 32.00 USD]
    2026-05-01: [usage use 20 is 20 - 30 * 16/30 = 4.00, fee base is 60 = 60.00, total 64.00 USD]

a trial across daylight saving keeps its time of day, and the anniversary stays on the start's date:
  zone: America/Los_Angeles
  plan: {fees: [{id: base, amount: 62}]}
  subscription: {start: 2026-03-05T23:30:00-08:00, alignment: anniversary, trial_days: 10}
  invoices:
    2026-03-15T23:30:00-07:00: [fee base is 62 * 21/31 = 42.00, total 42.00 USD]
    2026-04-05T00:00:00-07:00: [fee base is 62 = 62.00, total 62.00 USD]
