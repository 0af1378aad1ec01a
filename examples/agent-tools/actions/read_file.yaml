# yaml-language-server: $schema=../../../docs/world.schema.json#/definitions/action
description: Read a file.
rules:
  - id: secret-file
    tier: T1
    when: computed.secret_file
    outcome: RED
    reason: The file may hold credentials.
  - id: workspace
    when: computed.in_workspace || context.approved
    outcome: GREEN
    reason: The file is in the workspace, or a person approved.
