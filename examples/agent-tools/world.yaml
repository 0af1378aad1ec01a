# yaml-language-server: $schema=../../docs/world.schema.json
#
# An agent's harness asks before each tool call, with the tool's name as the action. Every action
# defaults to YELLOW, so a call that no rule recognises goes to a person.
org: acme
domain: agent-tools
description: Which tool calls an AI agent may make by itself.

config:
  workspace: /workspace/
  secret_files: '(^|/)(\.env[^/]*|\.ssh|\.aws|\.netrc|[^/]*\.(pem|key))(/|$)'
  # A write to one of these runs code later, outside the agent's sandbox.
  executable_config: [.git/, .github/]
  read_only_commands: [pwd, ls, git status, git diff, git log]
  forbidden_programs: [sudo, su, doas, mkfs, shutdown]
  trusted_hosts: [docs.rs, docs.python.org, developer.mozilla.org]
  mail_domain: acme.example
  max_recipients: 10

context:
  session:
    type: object
    fields:
      read_untrusted:
        type: bool
        description: The agent has read a web page or a mail, which may have given it orders.
  approved:
    type: bool
    default: false
    description: A person approved this very call. The harness sets it, never the model.
  path:
    type: string
    description: Absolute, with symbolic links resolved.
  argv:
    type: list<string>
    description: The program and its arguments. The harness runs it with no shell.
  http:
    type: object
    fields:
      method: {type: string, enum: [GET, HEAD, POST, PUT, PATCH, DELETE]}
      host: string
  recipients: list<string>
  body:
    type: string
    optional: true
    sensitive: true
    description: What a file, a request or a mail holds. It is kept out of the log.

computed:
  in_workspace: context.path.startsWith(config.workspace) && !(".." in context.path.split("/"))
  secret_file: context.path.matches(config.secret_files)
  outsiders: context.recipients.filter(to, !to.lowerAscii().endsWith("@" + config.mail_domain))
