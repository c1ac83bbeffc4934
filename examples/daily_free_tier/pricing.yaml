# A maps API with 2,500 free look-ups a day (in UTC), billed monthly. What a day does not use is lost.
#
# April:
#   6th  1,900                   0 over
#   7th  2,000 + 4,100       3,600 over
#   8th  9,400               6,900 over   10,500 / 1,000 x 0.60 = 6.30
meters:
  - id: lookups
    event: lookup
    aggregation: sum
    bucket: {every: day, expression: "max(value - 2500, 0)"}

plans:
  - id: maps
    currency: USD
    charges:
      - id: lookups
        name: Look-ups over 2,500 a day
        meter: lookups
        price: {model: per_unit, unit_price: 0.60, per: 1000}

customers:
  - {id: wayfarer}

subscriptions:
  - {id: wayfarer-maps, customer: wayfarer, plan: maps, start: 2026-04-01}
