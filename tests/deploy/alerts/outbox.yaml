rule_files: [../../../helm/writ/rules/delivery.yaml]

tests:
  - name: a listener that stays down, but not one that reconnects
    interval: 1m
    input_series:
      - {series: 'writ_listener_up{instance="a"}', values: 0 0 1 0x7}
    alert_rule_test:
      - {alertname: WritListenerDown, eval_time: 6m}
      - alertname: WritListenerDown
        eval_time: 9m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: a hears no notifications, so changes reach it only by polling.
              runbook_url: docs/runbooks/outbox.md#listener-down

  - name: two relays that report one late handler make one alert
    interval: 1m
    input_series:
      - {series: 'writ_outbox_oldest_delivery_age_seconds{instance="a",handler="platform.cards"}', values: 59x4 120x4}
      - {series: 'writ_outbox_oldest_delivery_age_seconds{instance="b",handler="platform.cards"}', values: 59x4 120x4}
    alert_rule_test:
      - {alertname: WritHandlerLag, eval_time: 4m}
      - alertname: WritHandlerLag
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: warning, handler: platform.cards}
            exp_annotations:
              summary: An event has waited 2m 0s for platform.cards.
              runbook_url: docs/runbooks/outbox.md#handler-lag

  - name: a dead letter, until it is replayed
    interval: 1m
    input_series:
      - {series: 'writ_outbox_dead_letters{event_type="world_model_version_revoked"}', values: 0 1 0}
    alert_rule_test:
      - alertname: WritDeadLetters
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: warning, event_type: world_model_version_revoked}
            exp_annotations:
              summary: A handler gave up on world_model_version_revoked. The event waits to be replayed.
              runbook_url: docs/runbooks/outbox.md#dead-letters
      - {alertname: WritDeadLetters, eval_time: 2m}

  - name: stranded events, but not those of an upgrade under way
    interval: 1m
    input_series:
      - {series: writ_outbox_stranded_events, values: 3 3 0 3x7}
    alert_rule_test:
      - {alertname: WritStrandedGeneration, eval_time: 6m}
      - alertname: WritStrandedGeneration
        eval_time: 9m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Events wait in a generation that has no relay.
              runbook_url: docs/runbooks/outbox.md#stranded-generation

  - name: the notification queue at a quarter
    interval: 1m
    input_series:
      - {series: writ_notification_queue_usage_ratio, values: 0.24 0.25}
    alert_rule_test:
      - {alertname: WritNotificationQueueFilling, eval_time: 0m}
      - alertname: WritNotificationQueueFilling
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: Postgres's notification queue is 25% full. At 100% nothing can be published.
              runbook_url: docs/runbooks/outbox.md#notification-queue

  - name: a retention below the floor warns once, however many projectors there are
    interval: 1m
    input_series:
      - {series: 'writ_retention_floor_held{instance="a"}', values: 0x4 1x9 0x4}
      - {series: 'writ_retention_floor_held{instance="b"}', values: 0x4 1x9 0x4}
    alert_rule_test:
      - {alertname: WritRetentionBelowFloor, eval_time: 8m}
      - alertname: WritRetentionBelowFloor
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The decision log is kept longer than --retention asks, since that is below the database's floor.
              runbook_url: docs/runbooks/outbox.md#retention-below-floor
      - {alertname: WritRetentionBelowFloor, eval_time: 16m}
