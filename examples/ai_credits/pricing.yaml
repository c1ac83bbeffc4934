# A studio that sells its own credits. Pictures and video draw on one allowance, which grows with seats and rolls over.
#
# Three seats cost 3 x 15 = 45 a month, and bring 3 x 500 = 1,500 credits.
#   April  50 x 4 + 20 x 10 = 400 credits. Of the 1,100 left, 1,000 roll over.   45.00
#   May    ceil(89.2) x 30 + 100 x 4 = 3,100 credits, 600 more than 2,500.       45 + 600 x 0.02 = 57.00
meters:
  - id: credits
    event: [picture, video]
    aggregation: sum
    expression: ceil(seconds) * 30 if type == 'video' else quantity * (10 if default(large, false) else 4)

plans:
  - id: studio
    currency: USD
    fees:
      - {id: seats, name: Seats, amount: 15, per_seat: true, timing: arrears}
    charges:
      - id: credits
        name: Pictures and video
        meter: credits
        unit: credits
        included_per_seat: 500
        rollover: {up_to: 1000}
        price: {model: per_unit, unit_price: 0.02}

customers:
  - {id: inkwell}

subscriptions:
  - {id: inkwell-studio, customer: inkwell, plan: studio, start: 2026-04-01, seats: 3}
