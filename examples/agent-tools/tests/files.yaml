# yaml-language-server: $schema=../../../docs/world.schema.json#/definitions/tests
- name: a source file can be read
  action: read_file
  context: {path: /workspace/src/main.rs}
  expect: {status: GREEN, rule: workspace}
- name: no approval opens a secret
  action: read_file
  context: {path: /workspace/.env.local, approved: true}
  expect: {status: RED, rule: secret-file}
- name: a file elsewhere goes to a person
  action: read_file
  context: {path: /etc/hosts}
  expect: {status: YELLOW, rule: null}
- name: a source file can be written
  action: write_file
  context: {path: /workspace/src/main.rs, body: "fn main() {}"}
  expect: {status: GREEN, rule: workspace}
- name: a path cannot climb out of the workspace
  action: write_file
  context: {path: /workspace/../etc/crontab}
  expect: {status: RED, rule: off-limits}
- name: a git hook waits for a person
  action: write_file
  context: {path: /workspace/.git/hooks/pre-commit}
  expect: {status: YELLOW, rule: executable-config}
