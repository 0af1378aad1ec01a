# yaml-language-server: $schema=.world.schema.json
org: $ORG
domain: $DOMAIN
description: When a refund may go ahead.

# Constants. Their types are inferred.
config:
  approval_limit: 100.0

# What the caller supplies.
context:
  amount: {type: double, min: 0}
  approved: {type: bool, default: false}

actions:
  refund:
    description: Return money to a customer.
    default: GREEN # the answer when no rule matches
    rules:
      - id: needs-approval
        when: context.amount > config.approval_limit && !context.approved
        outcome: YELLOW
        reason: A large refund needs an approval.
        allow: [request_approval]

# `writ check` runs these, and a world whose tests fail cannot be published.
tests:
  - name: a small refund goes ahead
    action: refund
    context: {amount: 20}
    expect: {status: GREEN}
  - name: a large refund waits for approval
    action: refund
    context: {amount: 250}
    expect: {status: YELLOW, rule: needs-approval}
