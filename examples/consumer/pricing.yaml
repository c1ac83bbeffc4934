# One advertised price in every country, with VAT inside it, a week's trial and a welcome offer.
#
# April:
#   amelie  12 + 2 x 3 = 18.00, of which 18 x 20 / 120 = 3.00 is VAT
#   jonas   his trial ends on the 11th, and his first month at half price on 11 May
#           12 x 20/30 / 2 = 4.00, of which 4 x 19 / 119 = 0.64 is VAT
# May:
#   amelie  12.00
#   jonas   12 - 12 x 10/31 / 2 = 10.06
meters:
  - {id: rentals, event: rental, aggregation: count}

plans:
  - id: cinema
    currency: EUR
    tax_included: true
    trial_days: 7
    fees:
      - {id: membership, name: Membership, amount: 12, timing: arrears}
    charges:
      - {id: rentals, name: New releases, meter: rentals, price: {model: per_unit, unit_price: 3}}

tax_rates:
  - {id: vat-de, country: DE, percent: 19}
  - {id: vat-fr, country: FR, percent: 20}

customers:
  - {id: amelie, country: FR}
  - {id: jonas, country: DE}

subscriptions:
  - {id: amelie-cinema, customer: amelie, plan: cinema, start: 2026-04-01, trial_days: 0}  # she has had her trial
  - {id: jonas-cinema, customer: jonas, plan: cinema, start: 2026-04-04}

coupons:
  - {id: welcome, customer: jonas, percent: 50, months: 1, applies_to: [membership]}
