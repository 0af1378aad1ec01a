org: acme
domain: fuzz
context:
  n: {type: int, min: 0, default: 1}
  x: {type: double, optional: true}
  s: {type: string, enum: [a, é], optional: true}
  at: {type: timestamp, optional: true}
  key: {type: string, optional: true, sensitive: true}
  tags: {type: "map<list<string>>", optional: true}
  items:
    type: list<object>
    default: []
    fields:
      ok: {type: bool, default: false}
      pin: {type: string, optional: true, sensitive: true}
config: &limits
  most: 3
  names: [a, "b"]
computed:
  large: context.n > config.most
actions:
  act:
    default: GREEN
    rules:
      - id: large
        when: computed.large || context.items.exists(item, item.ok)
        outcome: RED
        outputs: {n: context.n * 2}
      - id: named
        when: >-
          has(context.s) && context.s in config.names && context.s.matches("^[a-z]+$")
        outcome: YELLOW
tests:
  - {name: large, action: act, context: {n: 4}, expect: {status: RED}}
