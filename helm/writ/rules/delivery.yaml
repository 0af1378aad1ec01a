# Several processes report the outbox's gauges, so each alert takes their max.
groups:
  - name: writ-releases
    rules:
      # The uploader reports that age too, so this fires with the relay or the projector gone.
      - alert: WritActivationLag
        expr: >-
          max by (namespace) (writ_outbox_oldest_event_age_seconds{event_type=~"world_model_version_(published|approved|activated|revoked)"}) > 30
          or histogram_quantile(0.99, sum by (namespace, le) (rate(writ_activation_lag_seconds_bucket[5m]))) > 30
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: A change of rules is taking over 30 s to reach the pods.
          runbook_url: docs/runbooks/releases.md#activation-lag
      - alert: WritSourceBroken
        expr: max by (namespace) (writ_uploader_broken_worlds) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A world's source fails to build. Its last good version stays in force.
          runbook_url: docs/runbooks/releases.md#source-broken

  - name: writ-daemons
    rules:
      - record: namespace:writ_installed:max1h
        expr: max by (namespace) (max_over_time(writ_build_info[1h]))
      # The other alerts rest on what the daemons report.
      - alert: WritDaemonDown
        expr: >-
          (
            label_replace(namespace:writ_installed:max1h, "process", "api-pod", "", "")
            or label_replace(namespace:writ_installed:max1h, "process", "world-agent-uploader", "", "")
            or label_replace(namespace:writ_installed:max1h, "process", "outbox-relay", "", "")
            or label_replace(namespace:writ_installed:max1h, "process", "platform-projector", "", "")
          )
          unless on (namespace, process) (writ_build_info and ignoring (process, version) writ_ready == 1)
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: "No {{ $labels.process }} is ready."
          runbook_url: docs/runbooks/releases.md#daemon-down

  - name: writ-outbox
    rules:
      - alert: WritListenerDown
        expr: writ_listener_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} hears no notifications, so changes reach it only by polling."
          runbook_url: docs/runbooks/outbox.md#listener-down
      - alert: WritHandlerLag
        expr: max by (namespace, handler) (writ_outbox_oldest_delivery_age_seconds) > 60
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "An event has waited {{ $value | humanizeDuration }} for {{ $labels.handler }}."
          runbook_url: docs/runbooks/outbox.md#handler-lag
      - alert: WritDeadLetters
        expr: max by (namespace, event_type) (writ_outbox_dead_letters) > 0
        labels: {severity: warning}
        annotations:
          summary: "A handler gave up on {{ $labels.event_type }}. The event waits to be replayed."
          runbook_url: docs/runbooks/outbox.md#dead-letters
      - alert: WritStrandedGeneration
        expr: max by (namespace) (writ_outbox_stranded_events) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Events wait in a generation that has no relay.
          runbook_url: docs/runbooks/outbox.md#stranded-generation
      - alert: WritNotificationQueueFilling
        expr: max by (namespace) (writ_notification_queue_usage_ratio) >= 0.25
        labels: {severity: critical}
        annotations:
          summary: "Postgres's notification queue is {{ $value | humanizePercentage }} full. At 100% nothing can be published."
          runbook_url: docs/runbooks/outbox.md#notification-queue
      - alert: WritRetentionBelowFloor
        expr: max by (namespace) (writ_retention_floor_held) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The decision log is kept longer than --retention asks, since that is below the database's floor.
          runbook_url: docs/runbooks/outbox.md#retention-below-floor

  - name: writ-outbox-growth
    interval: 2m
    rules:
      - alert: WritOutboxNeedsPartitioning
        expr: >-
          max by (namespace) (writ_outbox_rows) > 5e6
          and max by (namespace) (writ_outbox_partitioned) == 0
        for: 1h
        labels: {severity: info}
        annotations:
          summary: The outbox has over 5 million rows and is not partitioned.
          runbook_url: docs/runbooks/outbox.md#outbox-needs-partitioning
      # Hours with no event have no value, and count neither way.
      - record: namespace:writ_outbox_ack_seconds:p99_1h
        expr: histogram_quantile(0.99, sum by (namespace, le) (rate(writ_outbox_ack_seconds_bucket[1h]))) >= 0
      - alert: WritOutboxOutgrowsPostgres
        expr: >-
          max by (namespace) (writ_outbox_rows) > 20e6
          or (
            min_over_time(namespace:writ_outbox_ack_seconds:p99_1h[7d]) > 0.5
            and count_over_time(namespace:writ_outbox_ack_seconds:p99_1h[1d] offset 7d)
          )
        for: 1h
        labels: {severity: info}
        annotations:
          summary: The outbox has over 20 million rows, or its p99 has been over 500 ms for a week.
          runbook_url: docs/runbooks/outbox.md#outbox-outgrows-postgres
