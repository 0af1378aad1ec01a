# yaml-language-server: $schema=../../docs/world.schema.json
org: acme
domain: payments
description: Who may release a payment.

config:
  wire_limit: 10000.0
  embargoed: [KP, IR]

context:
  amount: {type: double, min: 0}
  method: {type: string, enum: [wire, ach, card]}
  approvals: {type: int, default: 0}
  iban: {type: string, optional: true, sensitive: true}
  vendor:
    type: object
    fields: {country: string, age_days: int}

computed:
  new_vendor: context.vendor.age_days < 30

actions:
  release:
    description: Send the money.
    default: GREEN
    rules:
      - id: embargo
        tier: T1
        when: context.vendor.country in config.embargoed
        outcome: RED
        reason: The vendor's country is under embargo.
      - id: second-approver
        when: computed.new_vendor && context.amount > config.wire_limit && context.approvals < 2
        outcome: YELLOW
        reason: A large payment to a new vendor needs two approvals.
        allow: [request_approval]
        forbid: [split_payment]
        outputs: {approvals_needed: 2 - context.approvals}

  refund:
    description: Return money to the payer.
    default: GREEN
    rules:
      - id: nothing-to-refund
        when: context.amount == 0
        outcome: GREEN_SKIP
        reason: The amount is zero.
      - id: wire-refund
        when: context.method == "wire" && context.approvals < 1
        outcome: YELLOW
        reason: A wire cannot be recalled, so its refund needs an approval.
        allow: [request_approval]

tests:
  - name: a small payment goes ahead
    action: release
    context: {amount: 120, method: card, vendor: {country: DE, age_days: 400}}
    expect: {status: GREEN}
  - name: a large first payment waits for approval
    action: release
    context: {amount: 25000, method: wire, vendor: {country: NO, age_days: 3}}
    expect: {status: YELLOW, rule: second-approver, outputs: {approvals_needed: 2}}
  - name: two approvals release it
    action: release
    context: {amount: 25000, method: wire, approvals: 2, vendor: {country: NO, age_days: 3}}
    expect: {status: GREEN}
  - name: no approval lifts an embargo
    action: release
    context: {amount: 50, method: wire, approvals: 5, vendor: {country: KP, age_days: 900}}
    expect: {status: RED, rule: embargo}
  - name: an unknown vendor is not waved through
    action: release
    context: {amount: 50}
    expect: {status: YELLOW, missing: [vendor.age_days, vendor.country]}
  - name: a refund of nothing is skipped
    action: refund
    context: {amount: 0, method: card}
    expect: {status: GREEN_SKIP, rule: nothing-to-refund}
  - name: a wire refund waits for approval
    action: refund
    context: {amount: 900, method: wire}
    expect: {status: YELLOW, rule: wire-refund}
