rule_files: [../../../helm/writ/rules/delivery.yaml]

tests:
  - name: an activation waits, and the relay that would report it is gone
    interval: 1m
    input_series:
      - series: writ_outbox_oldest_event_age_seconds{instance="uploader",event_type="world_model_version_activated"}
        values: 0 20 0 0 0+60x4
      - series: writ_outbox_oldest_event_age_seconds{instance="projector",event_type="decision_batch_recorded"}
        values: 600x8
    alert_rule_test:
      - {alertname: WritActivationLag, eval_time: 3m}
      - alertname: WritActivationLag
        eval_time: 6m
        exp_alerts: &lag
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: A change of rules is taking over 30 s to reach the pods.
              runbook_url: docs/runbooks/releases.md#activation-lag

  - name: pods take up activations late
    interval: 1m
    input_series:
      - {series: 'writ_activation_lag_seconds_bucket{le="30"}', values: 0+1x5 5x4}
      - {series: 'writ_activation_lag_seconds_bucket{le="60"}', values: 0+1x10}
      - {series: 'writ_activation_lag_seconds_bucket{le="+Inf"}', values: 0+1x10}
    alert_rule_test:
      - {alertname: WritActivationLag, eval_time: 5m}
      - {alertname: WritActivationLag, eval_time: 8m, exp_alerts: *lag}

  - name: a source that stays broken, but not one that is soon mended
    interval: 1m
    input_series:
      - {series: writ_uploader_broken_worlds, values: 1 1 1 0 1x6}
    alert_rule_test:
      - {alertname: WritSourceBroken, eval_time: 6m}
      - alertname: WritSourceBroken
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: A world's source fails to build. Its last good version stays in force.
              runbook_url: docs/runbooks/releases.md#source-broken

  - name: the relay goes, and one of two pods is not ready
    interval: 1m
    input_series:
      - {series: 'writ_build_info{instance="a",process="api-pod",version="1"}', values: 1x20}
      - {series: 'writ_build_info{instance="b",process="api-pod",version="1"}', values: 1x20}
      - {series: 'writ_build_info{instance="u",process="world-agent-uploader",version="1"}', values: 1x20}
      - {series: 'writ_build_info{instance="p",process="platform-projector",version="1"}', values: 1x20}
      - {series: 'writ_build_info{instance="r",process="outbox-relay",version="1"}', values: 1x9 stale}
      - {series: 'writ_ready{instance="a"}', values: 1x20}
      - {series: 'writ_ready{instance="b"}', values: 0x20}
      - {series: 'writ_ready{instance="u"}', values: 1x20}
      - {series: 'writ_ready{instance="p"}', values: 1x20}
      - {series: 'writ_ready{instance="r"}', values: 1x9 stale}
    alert_rule_test:
      - {alertname: WritDaemonDown, eval_time: 9m}
      - alertname: WritDaemonDown
        eval_time: 14m
        exp_alerts:
          - exp_labels: {severity: critical, process: outbox-relay}
            exp_annotations:
              summary: No outbox-relay is ready.
              runbook_url: docs/runbooks/releases.md#daemon-down
