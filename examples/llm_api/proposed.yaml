# pricing.yaml with cheaper output from the large model, and a monthly fee.
meters:
  - id: input_tokens
    event: completion
    aggregation: sum
    expression: usage.input - 0.9 * default(usage.cached, 0)  # a cached token counts as a tenth
    group_by: [model, mode]
  - {id: output_tokens, event: completion, aggregation: sum, value: usage.output, group_by: [model, mode]}

plans:
  - id: tokens
    currency: USD
    fees: [{id: base, amount: 3, timing: arrears}]
    usage_credits: [{id: free-input, amount: 0.50, applies_to: [input]}]
    charges:
      - id: input
        name: Input tokens
        meter: input_tokens
        price: {model: per_unit, unit_price: 0.50, per: 1000000}
        rates:
          - {when: {model: large}, price: {model: per_unit, unit_price: 4, per: 1000000}}
        multipliers: &batch
          - {when: {mode: batch}, factor: 0.5}
      - id: output
        name: Output tokens
        meter: output_tokens
        price: {model: per_unit, unit_price: 2, per: 1000000}
        rates:
          - {when: {model: large}, price: {model: per_unit, unit_price: 12, per: 1000000}}
        multipliers: *batch

customers:
  - {id: acme}
  - {id: globex}

subscriptions:
  - {id: acme-tokens, customer: acme, plan: tokens, start: 2026-01-01}
  - {id: globex-tokens, customer: globex, plan: tokens, start: 2026-01-01}
