# yaml-language-server: $schema=../../docs/world.schema.json
#
# A pipeline asks before it deploys. The clock is `request.time`, which the pod supplies and logs,
# so a caller cannot choose it and a test can.
org: acme
domain: deployments
description: When a build may be deployed.

config:
  time_zone: Europe/Berlin
  opens_at: 9
  closes_at: 16
  deploy_days: [1, 2, 3, 4] # Sunday is 0, so Monday to Thursday
  soak_time: 2h
  freezes:
    - {name: Black Friday, from: "2026-11-26T00:00:00+01:00", until: "2026-12-01T00:00:00+01:00"}
    - {name: Year end, from: "2026-12-21T00:00:00+01:00", until: "2027-01-04T00:00:00+01:00"}

context:
  environment: {type: string, enum: [staging, production]}
  running_commit: {type: string, description: What the environment runs now.}
  incident: {type: string, optional: true, description: The open incident that this build fixes.}
  build:
    type: object
    fields:
      commit: string
      author: string
      approvers: {type: list<string>, default: []}
      checks_passed: bool
      staged_at: {type: timestamp, optional: true, description: When it reached staging.}

computed:
  hour: request.time.getHours(config.time_zone)
  in_window: >-
    request.time.getDayOfWeek(config.time_zone) in config.deploy_days &&
    computed.hour >= config.opens_at && computed.hour < config.closes_at
  current_freezes: >-
    config.freezes.filter(freeze,
      timestamp(freeze.from) <= request.time && request.time < timestamp(freeze.until))
  reviewed: context.build.approvers.exists(person, person != context.build.author)
  soaked: >-
    has(context.build.staged_at) &&
    request.time - context.build.staged_at >= duration(config.soak_time)

actions:
  deploy:
    description: Deploy a build to an environment.
    aggregation: first_match # read from the top, like a checklist
    default: GREEN
    rules:
      - id: already-running
        when: context.build.commit == context.running_commit
        outcome: GREEN_SKIP
        reason: The environment already runs this commit.
      - id: failed-checks
        when: "!context.build.checks_passed"
        outcome: RED
        reason: The build's checks did not pass.
      - id: staging
        when: context.environment == "staging"
        outcome: GREEN
        reason: Staging is always open.
      - id: unreviewed
        when: "!computed.reviewed"
        outcome: YELLOW
        reason: Someone other than the author must approve.
        allow: [request_review]
      - id: hotfix
        when: has(context.incident) && context.incident != ""
        outcome: GREEN
        reason: A reviewed fix for an incident goes out at any time.
        outputs: {incident: context.incident}
      - id: freeze
        when: size(computed.current_freezes) > 0
        outcome: RED
        reason: Production is frozen.
        outputs:
          freeze: computed.current_freezes[0].name
          until: computed.current_freezes[0].until
      - id: not-soaked
        when: "!computed.soaked"
        outcome: YELLOW
        reason: The build has not run long enough on staging.
        allow: [retry_later]
      - id: outside-window
        when: "!computed.in_window"
        outcome: YELLOW
        reason: Production is open Monday to Thursday, from 9:00 to 16:00 in Berlin.
        allow: [retry_later]

tests:
  - name: a soaked and reviewed build goes out on a Tuesday morning
    action: deploy
    time: 2026-03-03T10:00:00+01:00
    context: &ready
      environment: production
      running_commit: 41d07aa
      build: &build
        commit: 9e1f3c2
        author: kim
        approvers: [lee]
        checks_passed: true
        staged_at: 2026-03-03T07:00:00+01:00
    expect: {status: GREEN, rule: null}
  - name: the running commit is skipped
    action: deploy
    context: {<<: *ready, running_commit: 9e1f3c2}
    expect: {status: GREEN_SKIP, rule: already-running}
  - name: an incident does not excuse failed checks
    action: deploy
    context: {<<: *ready, incident: INC-7, build: {<<: *build, checks_passed: false}}
    expect: {status: RED, rule: failed-checks}
  - name: staging is open on a Sunday night
    action: deploy
    time: 2026-03-08T23:00:00+01:00
    context: {<<: *ready, environment: staging}
    expect: {status: GREEN, rule: staging}
  - name: authors cannot approve themselves
    action: deploy
    context: {<<: *ready, build: {<<: *build, approvers: [kim]}}
    expect: {status: YELLOW, rule: unreviewed}
  - name: a freeze stops production and says for how long
    action: deploy
    time: 2026-12-22T10:00:00+01:00
    context: *ready
    expect: {status: RED, rule: freeze, outputs: {until: "2027-01-04T00:00:00+01:00"}}
  - name: a hotfix passes a freeze
    action: deploy
    time: 2026-12-24T23:30:00+01:00
    context: {<<: *ready, incident: INC-7}
    expect: {status: GREEN, rule: hotfix}
  - name: one hour on staging is too short
    action: deploy
    time: 2026-03-03T08:00:00+01:00
    context: *ready
    expect: {status: YELLOW, rule: not-soaked}
  - name: nothing goes out on a Friday
    action: deploy
    time: 2026-03-06T10:00:00+01:00
    context: *ready
    expect: {status: YELLOW, rule: outside-window}
  - name: in winter, 14:30 UTC is inside the window
    action: deploy
    time: 2026-03-10T14:30:00Z
    context: *ready
    expect: {status: GREEN}
  - name: in summer it is not
    action: deploy
    time: 2026-07-07T14:30:00Z
    context: *ready
    expect: {status: YELLOW, rule: outside-window}
