# yaml-language-server: $schema=../../../docs/world.schema.json#/definitions/tests
- name: documentation can be read
  action: http_request
  context: {http: {method: GET, host: Docs.rs}, session: {read_untrusted: true}}
  expect: {status: GREEN, rule: trusted-read}
- name: a look-alike host is not trusted
  action: http_request
  context: {http: {method: GET, host: docs.rs.evil.example}, session: {read_untrusted: true}}
  expect: {status: YELLOW, rule: after-untrusted-input}
- name: an approved request goes out
  action: http_request
  context: {http: {method: POST, host: api.example}, session: {read_untrusted: true}, approved: true}
  expect: {status: GREEN, rule: approved}
- name: a mail to a colleague goes out
  action: send_email
  context: {recipients: [kim@acme.example], session: {read_untrusted: false}}
  expect: {status: GREEN, rule: internal-or-approved}
- name: a mail to an outsider waits, and names them
  action: send_email
  context: {recipients: [kim@acme.example, lee@other.example], session: {read_untrusted: false}}
  expect: {status: YELLOW, rule: outside-recipient, outputs: {outsiders: [lee@other.example]}}
- name: no approval allows mass mail
  action: send_email
  context: {recipients: [a, b, c, d, e, f, g, h, i, j, k], session: {read_untrusted: false}, approved: true}
  expect: {status: RED, rule: mass-mail}
- name: a harness that does not say what the agent has read gets no GREEN
  action: send_email
  context: {recipients: [kim@acme.example]}
  expect: {status: YELLOW, missing: [session.read_untrusted]}
