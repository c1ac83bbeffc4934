# Calls by the started minute, priced by the number dialled. A conference counts once for each of its legs.
#
# April. The call that was not answered is free.
#   landline  ceil(61 / 60) + ceil(1790 / 60) x 4 = 122 minutes, 100 of them included   22 x 0.02 = 0.44
#   mobile    ceil(425 / 60) = 8 minutes                                                 8 x 0.07 = 0.56
#   abroad    ceil(130 / 60) = 3 minutes                                                 3 x 0.30 = 0.90   1.90
meters:
  - id: minutes
    event: [call, conference]
    aggregation: sum
    where: default(answered, true)
    expression: ceil(seconds / 60) * default(legs, 1)
    derive:
      zone: "'mobile' if startswith(to, '+447') else 'landline' if startswith(to, '+44') else 'abroad'"
    group_by: [zone]

plans:
  - id: voice
    currency: GBP
    charges:
      - id: calls
        name: Calls
        meter: minutes
        unit: minutes
        included: 100  # only for the zone with no rate of its own
        price: {model: per_unit, unit_price: 0.02}
        rates:
          - {when: {zone: mobile}, price: {model: per_unit, unit_price: 0.07}}
          - {when: {zone: abroad}, price: {model: per_unit, unit_price: 0.30}}

customers:
  - {id: brightcabs}

subscriptions:
  - {id: brightcabs-voice, customer: brightcabs, plan: voice, start: 2026-04-01}
