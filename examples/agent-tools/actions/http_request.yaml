# yaml-language-server: $schema=../../../docs/world.schema.json#/definitions/action
description: Call a URL. The harness asks again for each redirect.
aggregation: first_match
rules:
  - id: trusted-read
    when: >-
      context.http.method in ["GET", "HEAD"] &&
      context.http.host.lowerAscii() in config.trusted_hosts
    outcome: GREEN
    reason: It reads from a trusted host.
  - id: approved
    when: context.approved
    outcome: GREEN
    reason: A person approved this request.
  - id: after-untrusted-input
    when: context.session.read_untrusted
    outcome: YELLOW
    reason: Text that the agent read may have told it to send data away.
    allow: [ask_user]
    forbid: [send_email]
