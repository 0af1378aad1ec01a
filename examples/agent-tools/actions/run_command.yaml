# yaml-language-server: $schema=../../../docs/world.schema.json#/definitions/action
description: Run a program.
aggregation: first_match
rules:
  - id: no-program
    when: size(context.argv) == 0
    outcome: GREEN_SKIP
    reason: There is nothing to run.
  - id: forbidden-program
    when: config.forbidden_programs.exists(name, ("/" + context.argv[0]).endsWith("/" + name))
    outcome: RED
    reason: The agent never runs this program.
  # The whole command must match, since an argument can make almost any program write.
  - id: read-only
    when: context.argv.join(" ") in config.read_only_commands
    outcome: GREEN
    reason: The command changes nothing.
  - id: approved
    when: context.approved
    outcome: GREEN
    reason: A person approved this command.
