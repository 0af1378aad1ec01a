# yaml-language-server: $schema=../../../docs/world.schema.json#/definitions/action
description: Create or change a file.
rules:
  - id: off-limits
    tier: T1
    when: computed.secret_file || !computed.in_workspace
    outcome: RED
    reason: The agent writes only in its workspace, and never to credentials.
  - id: executable-config
    when: >-
      !context.approved &&
      config.executable_config.exists(folder, context.path.contains("/" + folder))
    outcome: YELLOW
    reason: This file can run code outside the sandbox.
    allow: [ask_user]
  - id: workspace
    when: computed.in_workspace
    outcome: GREEN
    reason: The file is in the workspace.
