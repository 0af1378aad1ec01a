# yaml-language-server: $schema=../../../docs/world.schema.json#/definitions/action
description: Send a mail.
rules:
  - id: mass-mail
    tier: T1
    when: size(context.recipients) > config.max_recipients
    outcome: RED
    reason: The agent does not send mass mail.
  - id: outside-recipient
    when: size(computed.outsiders) > 0 && !context.approved
    outcome: YELLOW
    reason: The mail would leave the company.
    allow: [ask_user, save_draft]
    outputs: {outsiders: computed.outsiders}
  - id: internal-or-approved
    when: context.approved || !context.session.read_untrusted
    outcome: GREEN
    reason: The mail stays in the company, or a person approved it.
