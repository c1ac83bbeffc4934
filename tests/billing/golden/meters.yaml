count takes each event that passes the filter once, and the period's end belongs to the next:
  meter: {aggregation: count, filter: {status: [ok, cached]}}
  charge: {price: {model: per_unit, unit_price: 0.25}}
  events:
    - 2026-04-01T00:00:00Z 90 status=ok id=first
    - 2026-04-02 90 status=ok id=first
    - 2026-04-03 90 status=failed
    - 2026-04-04 90
    - 2026-04-30T23:59:59.999999Z 90 status=cached
    - 2026-05-01T00:00:00Z 90 status=ok
  invoices:
    2026-05-01: [usage use 2 is 2 * 0.25 = 0.50, total 0.50 USD]

sum reads a property exactly:
  meter: {value: tokens}
  charge: {price: {model: per_unit, unit_price: 100}}
  events: [2026-04-02 7 tokens=0.1, 2026-04-03 7 tokens=0.2, 2026-04-04 7]
  invoices:
    2026-05-01: [usage use 0.3 is (0.1 + 0.2) * 100 = 30.00, total 30.00 USD]

a quantity below zero is shown, and billed as zero:
  charge: {}
  events: [2026-04-02 5, 2026-04-03 -8]
  invoices:
    2026-05-01: [usage use -3 is 0 = 0.00, total 0.00 USD]

max starts again each period:
  meter: {aggregation: max}
  charge: {price: {model: per_unit, unit_price: 3}}
  events: [2026-04-02 12, 2026-04-09 41, 2026-04-20 7, 2026-05-02 9]
  invoices:
    2026-05-01: [usage use 41 is 41 * 3 = 123.00, total 123.00 USD]
    2026-06-01: [usage use 9 is 9 * 3 = 27.00, total 27.00 USD]

a grouped meter's quantity is the sum of its groups:
  meter: {aggregation: max, group_by: [site]}
  charge: {}
  events: [2026-04-02 12 site=x, 2026-04-03 5 site=x, 2026-04-09 30 site=y]
  invoices:
    2026-05-01: [usage use 42 is 12 + 30 = 42.00, total 42.00 USD]

latest goes by event time and then by id, not by arrival:
  meter: {aggregation: latest}
  charge: {}
  events: [2026-04-20 6 id=b, 2026-04-20 8 id=a, 2026-04-05 50 id=z]
  invoices:
    2026-05-01: [usage use 6 is 6 = 6.00, total 6.00 USD]

unique_count counts a value once in each period:
  meter: {aggregation: unique_count, value: user}
  charge: {included: 1, price: {model: per_unit, unit_price: 4}}
  events: [2026-04-02 1 user=u, 2026-04-03 1 user=v, 2026-04-28 1 user=u, 2026-04-29 1 user=w, 2026-05-01 1 user=u]
  invoices:
    2026-05-01: [usage use 3 is (3 - 1) * 4 = 8.00, total 8.00 USD]
    2026-06-01: [usage use 1 is (1 - 1) * 4 = 0.00, total 0.00 USD]

a level is weighted by time, and carries into a month with no events:
  meter: {aggregation: time_weighted, values: levels}
  charge: {price: {model: per_unit, unit_price: 0.1}}
  events: [2026-04-07 100, 2026-04-25 400]
  invoices:
    2026-05-01: [usage use 140 is (100 * 18/30 + 400 * 6/30) * 0.1 = 14.00, total 14.00 USD]
    2026-06-01: [usage use 400 is 400 * 0.1 = 40.00, total 40.00 USD]

a level from before a short period is weighted over the whole period:
  meter: {aggregation: time_weighted, values: deltas}
  charge: {}
  subscription: {start: 2026-04-19}
  events: [2026-03-01 50, 2026-04-25 -20]
  invoices:
    2026-05-01: [usage use 16 is 50 * 6/30 + 30 * 6/30 = 16.00, total 16.00 USD]

each resource has its own level, and a day that loses an hour has 23:
  zone: Europe/Berlin
  meter: {aggregation: time_weighted, resource: vm, unit: hour}
  plan: {interval: day}
  charge: {price: {model: per_unit, unit_price: 0.5}}
  subscription: {start: 2026-03-29T00:00:00+01:00}
  events: [2026-03-28 2 vm=x, 2026-03-29T12:00:00+02:00 8 vm=y, 2026-03-29T15:00:00+02:00 0 vm=y]
  invoices:
    2026-03-30T00:00:00+02:00: [usage use 70 is (2 * 23 + 8 * 3) * 0.5 = 35.00, total 35.00 USD]

a disk that moves to another group stops counting in its old one:
  meter: {aggregation: time_weighted, resource: disk, group_by: [tier]}
  charge: {multipliers: [{when: {tier: cold}, factor: 0.5}]}
  events: [2026-04-01 100 disk=a tier=hot, 2026-04-16 100 disk=a tier=cold, 2026-06-01 0 disk=a]
  invoices:
    2026-05-01: [usage use 100 is 100 * 15/30 + 100 * 15/30 * 0.5 = 75.00, total 75.00 USD]
    2026-06-01: [usage use 100 is 100 * 0.5 = 50.00, total 50.00 USD]
    2026-07-01: [usage use 0 is 0 = 0.00, total 0.00 USD]
