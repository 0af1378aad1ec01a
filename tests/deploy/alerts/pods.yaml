rule_files: [../../../helm/writ/rules/decisions.yaml]

tests:
  - name: a corrupt bundle pages at once, and a caller's mistake never does
    interval: 1m
    input_series:
      - {series: 'writ_refusals_total{instance="a",reason="MODULE_CORRUPT"}', values: 0x15 1x30}
      - {series: 'writ_refusals_total{instance="a",reason="KEY_INVALID"}', values: 0+50x45}
      - {series: 'writ_process_start_time_seconds{instance="a"}', values: 0x45}
    alert_rule_test:
      - {alertname: WritIntegrityRefusal, eval_time: 15m}
      - alertname: WritIntegrityRefusal
        eval_time: 16m
        exp_alerts: &corrupt
          - exp_labels: {severity: critical, reason: MODULE_CORRUPT}
            exp_annotations:
              summary: "Pods refuse with MODULE_CORRUPT: a bundle is not the one that was approved."
              runbook_url: docs/runbooks/pods.md#integrity-refusal
      - {alertname: WritIntegrityRefusal, eval_time: 30m}

  - name: a refusal before the first scrape is not missed
    interval: 1m
    input_series:
      - {series: 'writ_refusals_total{instance="a",reason="MODULE_CORRUPT"}', values: 1x20}
      - {series: 'writ_process_start_time_seconds{instance="a"}', values: 0x20}
    alert_rule_test:
      - {alertname: WritIntegrityRefusal, eval_time: 1m, exp_alerts: *corrupt}
      - {alertname: WritIntegrityRefusal, eval_time: 15m}

  - name: a lease that stays lost pages, and a blip does not
    interval: 1m
    input_series:
      - {series: 'writ_lease_valid{instance="a"}', values: 1 0 1 1 0 0 0}
      - {series: 'writ_lease_valid{instance="b"}', values: 1x6}
    alert_rule_test:
      - {alertname: WritLeaseExpired, eval_time: 1m}
      - alertname: WritLeaseExpired
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations:
              summary: a cannot confirm its routing, so it refuses or answers stale.
              runbook_url: docs/runbooks/pods.md#lease-expired

  - name: a log buffer past a quarter
    interval: 1m
    input_series:
      - {series: 'writ_log_buffer_bytes{instance="a"}', values: 24x4 40x4}
      - {series: 'writ_log_buffer_capacity_bytes{instance="a"}', values: 100x9}
    alert_rule_test:
      - {alertname: WritLogBufferFilling, eval_time: 4m}
      - alertname: WritLogBufferFilling
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations:
              summary: The log buffer of a is 40% full. At 100% it refuses.
              runbook_url: docs/runbooks/pods.md#log-buffer-filling

  - name: a tenth of decisions fail for half an hour, in one of two installations
    interval: 1m
    input_series:
      - {series: 'writ_decisions_total{namespace="ill",status="GREEN"}', values: 0+900x120}
      - {series: 'writ_refusals_total{namespace="ill",reason="OVERLOADED"}', values: 0x59 0+100x30 3000x29}
      - {series: 'writ_decisions_total{namespace="well",status="RED"}', values: 0+900x120}
      - {series: 'writ_refusals_total{namespace="well",reason="OVERLOADED"}', values: 0x120}
      - {series: 'writ_refusals_total{namespace="well",reason="RATE_LIMITED"}', values: 0+900x120}
    alert_rule_test:
      - {alertname: WritErrorBudgetBurningFast, eval_time: 65m}
      - alertname: WritErrorBudgetBurningFast
        eval_time: 80m
        exp_alerts:
          - exp_labels: {severity: critical, namespace: ill}
            exp_annotations:
              summary: Pods failed over 1.4% of the last hour's decisions, and still do.
              runbook_url: docs/runbooks/pods.md#error-budget
      - {alertname: WritErrorBudgetBurningFast, eval_time: 97m}

  - name: a hundredth fail for hours
    interval: 1m
    input_series:
      - {series: 'writ_decisions_total{status="GREEN"}', values: 0+990x400}
      - {series: 'writ_refusals_total{reason="LOG_FULL"}', values: 0x59 0+10x280 2800x59}
    alert_rule_test:
      - {alertname: WritErrorBudgetBurning, eval_time: 2h}
      - {alertname: WritErrorBudgetBurningFast, eval_time: 5h}
      - alertname: WritErrorBudgetBurning
        eval_time: 5h
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Pods failed over 0.6% of the last six hours' decisions, and still do.
              runbook_url: docs/runbooks/pods.md#error-budget
      - {alertname: WritErrorBudgetBurning, eval_time: 6h20m}

  - name: a pod that cannot serve a world pages, with no call refused, and a blip does not
    interval: 1m
    input_series:
      - {series: 'writ_pod_unservable_worlds{instance="a"}', values: 0 1 0 0 2 2 2 0}
      - {series: 'writ_pod_unservable_worlds{instance="b"}', values: 0x7}
    alert_rule_test:
      - {alertname: WritPodCannotServe, eval_time: 1m}
      - alertname: WritPodCannotServe
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations:
              summary: a cannot serve the active version of 2 of its worlds.
              runbook_url: docs/runbooks/pods.md#pod-cannot-serve
      - {alertname: WritPodCannotServe, eval_time: 7m}

  - name: a conflict in the log pages at once, and until the pod is replaced
    interval: 1m
    input_series:
      - {series: 'writ_log_conflicts_total{instance="a"}', values: 0 0 1 1 0}
    alert_rule_test:
      - {alertname: WritLogConflict, eval_time: 1m}
      - alertname: WritLogConflict
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations:
              summary: Something else has written to the decision log under the name of a.
              runbook_url: docs/runbooks/pods.md#log-conflict
      - {alertname: WritLogConflict, eval_time: 4m}
