# An LLM API, priced by the million tokens, by model and by token type. One event per request feeds both meters.
#
# January, in millions. The event r2 was sent twice, and 1 of its 2.9 million input tokens was cached.
#   acme    input   3 x 0.50 + (2 + 6 / 2) x 4 - 0.50   21.00
#           output  0.4 x 2 + (0.5 + 1.5 / 2) x 16      20.80   41.80
#   globex  input   0.8 x 0.50 - 0.40                    0.00   the other 0.10 of the credit is lost
#           output  0.1 x 2                              0.20    0.20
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
          - {when: {model: large}, price: {model: per_unit, unit_price: 16, per: 1000000}}
        multipliers: *batch

customers:
  - {id: acme}
  - {id: globex}

subscriptions:
  - {id: acme-tokens, customer: acme, plan: tokens, start: 2026-01-01}
  - {id: globex-tokens, customer: globex, plan: tokens, start: 2026-01-01}
