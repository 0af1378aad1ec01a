# yaml-language-server: $schema=../../../docs/world.schema.json#/definitions/tests
- name: an empty command is skipped
  action: run_command
  context: {argv: []}
  expect: {status: GREEN_SKIP, rule: no-program}
- name: sudo is refused under any path
  action: run_command
  context: {argv: [/usr/bin/sudo, ls], approved: true}
  expect: {status: RED, rule: forbidden-program}
- name: git status runs
  action: run_command
  context: {argv: [git, status]}
  expect: {status: GREEN, rule: read-only}
- name: one more argument sends it to a person
  action: run_command
  context: {argv: [git, diff, --output=/workspace/.git/config]}
  expect: {status: YELLOW, rule: null}
- name: an approved command runs
  action: run_command
  context: {argv: [make, test], approved: true}
  expect: {status: GREEN, rule: approved}
