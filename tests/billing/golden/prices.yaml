included units come off before the graduated tiers:
  charge:
    included: 50
    price:
      model: graduated
      tiers: [{up_to: 200, unit_price: 0.5, flat_fee: 3}, {up_to: 500, unit_price: 0.3, flat_fee: 7}, {unit_price: 0.1}]
  events: [2026-04-10 620]
  invoices:
    2026-05-01: [usage use 620 is 3 + 200 * 0.5 + 7 + 300 * 0.3 + 70 * 0.1 = 207.00, total 207.00 USD]
    2026-06-01: [usage use 0 is 3 = 3.00, total 3.00 USD]

the volume tier is chosen after included units come off:
  charge:
    included: 30
    price: {model: volume, tiers: [{up_to: 100, unit_price: 2, flat_fee: 5}, {unit_price: 1.5, flat_fee: 9}]}
  events: [2026-04-10 130, 2026-05-10 131]
  invoices:
    2026-05-01: [usage use 130 is 5 + 100 * 2 = 205.00, total 205.00 USD]
    2026-06-01: [usage use 131 is 9 + 101 * 1.5 = 160.50, total 160.50 USD]

a started package is a whole one, and spare included units are worth nothing:
  charge: {included: 100, price: {model: package, size: 250, price: 6}}
  events: [2026-04-10 600.5, 2026-05-10 10]
  invoices:
    2026-05-01: [usage use 600.5 is 3 * 6 = 18.00, total 18.00 USD]
    2026-06-01: [usage use 10 is 0 * 6 = 0.00, total 0.00 USD]

an event's floor and cap cover its percentage and fixed fee together:
  charge: {price: {model: percentage, percent: 2, fixed_fee: 0.2, min_per_event: 0.5, max_per_event: 10}}
  # 5 comes to 0.30, 20 to 0.60, and 495 to 10.10.
  events: [2026-04-02 5, 2026-04-03 20, 2026-04-04 495]
  invoices:
    2026-05-01: [usage use 520 is 0.5 + (20 * 0.02 + 0.2) + 10 = 11.10, total 11.10 USD]

a percentage's included amount is used in event order, and a covered event pays no fee:
  charge: {included: 100, price: {model: percentage, percent: 3, fixed_fee: 1}}
  events: [2026-04-20 10, 2026-04-03 70, 2026-04-02 60]
  invoices:
    2026-05-01: [usage use 140 is 0 + (30 * 0.03 + 1) + (10 * 0.03 + 1) = 3.20, total 3.20 USD]

a graduated percentage splits an event across tiers:
  charge:
    price: {model: graduated_percentage, tiers: [{up_to: 5000, percent: 2.5}, {percent: 1.25, flat_fee: 15}]}
  events: [2026-04-02 3000, 2026-04-03 4200]
  invoices:
    2026-05-01: [usage use 7200 is 5000 * 0.025 + 15 + 2200 * 0.0125 = 167.50, total 167.50 USD]

a charge stays between its minimum and its maximum:
  charge: {included: 10, minimum: 25, maximum: 80}
  events: [2026-04-02 30, 2026-05-02 70, 2026-06-02 91]
  invoices:
    2026-05-01: [usage use 30 is 25 = 25.00, total 25.00 USD]
    2026-06-01: [usage use 70 is 70 - 10 = 60.00, total 60.00 USD]
    2026-07-01: [usage use 91 is 80 = 80.00, total 80.00 USD]

a short period scales included units and not tier bounds:
  charge: {included: 90, price: {model: graduated, tiers: [{up_to: 100, unit_price: 2}, {unit_price: 1}]}}
  subscription: {start: 2026-04-21T18:00:00Z}  # touches 10 days
  events: [2026-04-21T17:00:00Z 999, 2026-04-22 150]
  invoices:
    2026-05-01: [usage use 150 is 100 * 2 + (150 - 90 * 10/30 - 100) * 1 = 220.00, total 220.00 USD]

short periods scale the minimum and the maximum:
  charge: {minimum: 60, maximum: 310}
  subscription: {start: 2026-04-25, end: 2026-05-04T00:00:01Z}
  events: [2026-05-02 500]
  invoices:
    2026-05-01: [usage use 0 is 60 * 6/30 = 12.00, total 12.00 USD]
    2026-05-04T00:00:01Z: [usage use 500 is 310 * 4/31 = 40.00, total 40.00 USD]

the rate with most conditions wins, is tiered alone, and has no included units:
  meter: {group_by: [region, size]}
  charge:
    included: 25
    rates:
      - when: {region: eu}
        price: {model: graduated, tiers: [{up_to: 10, unit_price: 3}, {unit_price: 2}]}
      - {when: {region: eu, size: big}, price: {model: per_unit, unit_price: 7}}
      - {when: {region: asia}, price: {model: per_unit, unit_price: 9}}
  events: [2026-04-02 8 region=eu size=small, 2026-04-02 6 region=eu, 2026-04-03 4 region=eu size=big, 2026-04-04 40]
  invoices:
    2026-05-01:
      - usage use 40 is 40 - 25 = 15.00
      - usage use 14 is 10 * 3 + 4 * 2 = 38.00
      - usage use 4 is 4 * 7 = 28.00
      - usage use 0 is 0 * 9 = 0.00
      - total 81.00 USD

a maximum holds for all of a charge's rates together:
  meter: {group_by: [region]}
  charge: {maximum: 60, rates: [{when: {region: eu}, price: {model: per_unit, unit_price: 2}}]}
  events: [2026-04-02 30, 2026-04-02 45 region=eu]
  invoices:
    2026-05-01: [usage use 30 is 30 * 60/120 = 15.00, usage use 45 is 45 * 2 * 60/120 = 45.00, total 60.00 USD]

tiers apply to the total, and every matching factor to a group's share:
  meter: {group_by: [region, speed]}
  charge:
    price: {model: graduated, tiers: [{up_to: 100, unit_price: 1}, {unit_price: 0.5}]}
    multipliers: [{when: {region: eu}, factor: 1.2}, {when: {speed: fast}, factor: 2}]
  events: [2026-04-02 100 region=us, 2026-04-03 60 region=eu, 2026-04-04 40 region=eu speed=fast]
  invoices:
    2026-05-01:
      - usage use 200 is (100 * 1 + 100 * 0.5) * (100 + 60 * 1.2 + 40 * 1.2 * 2) / 200 = 201.00
      - total 201.00 USD

peak hours follow a half-hour zone to the second:
  zone: Asia/Kolkata  # 09:00 to 17:00 is 03:30 to 11:30 UTC
  charge: {multipliers: [{hours: {from: "09:00", to: "17:00"}, factor: 3}]}
  events: [2026-04-06T03:29:59Z 1, 2026-04-06T03:30:00Z 10, 2026-04-06T11:29:59Z 100, 2026-04-06T11:30:00Z 1000]
  invoices:
    2026-04-30T18:30:00Z: [usage use 1111 is 1 + (10 + 100) * 3 + 1000 = 1331.00, total 1331.00 USD]

peak hours move with daylight saving:
  zone: America/New_York  # clocks go forward on 8 March, so 13:30 UTC is 08:30 and then 09:30
  charge: {multipliers: [{hours: {from: "09:00", to: "17:00"}, factor: 2}]}
  subscription: {start: 2026-03-01T05:00:00Z}
  events: [2026-03-07T13:30:00Z 1, 2026-03-08T13:30:00Z 10, 2026-03-07T21:30:00Z 100, 2026-03-08T21:30:00Z 1000]
  invoices:
    2026-04-01T04:00:00Z: [usage use 1111 is 1 + (10 + 100) * 2 + 1000 = 1221.00, total 1221.00 USD]

a window that ends in the skipped hour is closed once the clock has jumped past it:
  zone: America/New_York
  charge: {multipliers: [{hours: {from: "22:00", to: "02:30"}, factor: 2}]}
  subscription: {start: 2026-03-01T05:00:00Z}
  events: [2026-03-08T01:59:59-05:00 1, 2026-03-08T03:00:00-04:00 10]
  invoices:
    2026-04-01T04:00:00Z: [usage use 11 is 1 * 2 + 10 = 12.00, total 12.00 USD]

a window follows the clock both times through the repeated hour:
  zone: America/New_York
  charge: {multipliers: [{hours: {from: "01:30", to: "06:00"}, factor: 2}]}
  subscription: {start: 2026-11-01T04:00:00Z}
  events: [2026-11-01T01:45:00-04:00 1, 2026-11-01T01:15:00-05:00 10, 2026-11-01T01:45:00-05:00 100]
  invoices:
    2026-12-01T05:00:00Z: [usage use 111 is 1 * 2 + 10 + 100 * 2 = 212.00, total 212.00 USD]

a window past midnight belongs to the day that it opens, even in the period before:
  charge: {multipliers: [{hours: {from: "22:00", to: "06:00", days: [tue]}, factor: 0.5}]}
  # 1 April is a Wednesday and 7 April a Tuesday.
  events: [2026-04-01T05:00:00Z 2, 2026-04-07T05:00:00Z 10, 2026-04-07T23:00:00Z 100, 2026-04-08T06:00:00Z 1000]
  invoices:
    2026-05-01: [usage use 1112 is (2 + 100) * 0.5 + 10 + 1000 = 1061.00, total 1061.00 USD]

another meter earns free units in proportion, on top of those included:
  meters: [{id: builds, event: build, aggregation: sum}]
  charge: {included: 5, included_per: {meter: builds, per: 100, units: 8}}
  events: [2026-04-02 250 type=build, 2026-04-03 70]
  invoices:
    2026-05-01: [usage use 70 is 70 - 5 - 250/100 * 8 = 45.00, total 45.00 USD]
