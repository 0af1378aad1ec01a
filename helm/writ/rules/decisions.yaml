# An installation is told from others by the label `namespace`, which may be absent.
groups:
  - name: writ-error-budget
    rules:
      # Refusals that no caller can cause.
      - record: namespace:writ_faults:rate5m
        expr: >-
          sum by (namespace) (rate(writ_refusals_total{reason=~"MODULE_MISSING|MODULE_CORRUPT|APPROVAL_INVALID|LEASE_EXPIRED|DATABASE_UNREACHABLE|LOG_FULL|OVERLOADED"}[5m]))
      - record: namespace:writ_attempts:rate5m
        expr: sum by (namespace) (rate(writ_decisions_total[5m])) + namespace:writ_faults:rate5m

      # The objective is 99.9% over 30 days. The first spends 2% of its budget in an hour, and the
      # second 5% in six hours.
      - alert: WritErrorBudgetBurningFast
        expr: >-
          sum_over_time(namespace:writ_faults:rate5m[1h]) / sum_over_time(namespace:writ_attempts:rate5m[1h]) > 14.4 * 0.001
          and namespace:writ_faults:rate5m / namespace:writ_attempts:rate5m > 14.4 * 0.001
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Pods failed over 1.4% of the last hour's decisions, and still do.
          runbook_url: docs/runbooks/pods.md#error-budget
      - alert: WritErrorBudgetBurning
        expr: >-
          sum_over_time(namespace:writ_faults:rate5m[6h]) / sum_over_time(namespace:writ_attempts:rate5m[6h]) > 6 * 0.001
          and sum_over_time(namespace:writ_faults:rate5m[30m]) / sum_over_time(namespace:writ_attempts:rate5m[30m]) > 6 * 0.001
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Pods failed over 0.6% of the last six hours' decisions, and still do.
          runbook_url: docs/runbooks/pods.md#error-budget

  - name: writ-pods
    rules:
      # The second half catches a pod that refused before it was first scraped.
      - alert: WritIntegrityRefusal
        expr: >-
          sum by (namespace, reason) (
            increase(writ_refusals_total{reason=~"MODULE_MISSING|MODULE_CORRUPT|APPROVAL_INVALID"}[10m]) > 0
            or (
              writ_refusals_total{reason=~"MODULE_MISSING|MODULE_CORRUPT|APPROVAL_INVALID"} > 0
              and ignoring (reason) time() - writ_process_start_time_seconds < 600
            )
          )
        labels: {severity: critical}
        annotations:
          summary: "Pods refuse with {{ $labels.reason }}: a bundle is not the one that was approved."
          runbook_url: docs/runbooks/pods.md#integrity-refusal
      - alert: WritLeaseExpired
        expr: writ_lease_valid == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot confirm its routing, so it refuses or answers stale."
          runbook_url: docs/runbooks/pods.md#lease-expired
      - alert: WritLogBufferFilling
        expr: writ_log_buffer_bytes / writ_log_buffer_capacity_bytes > 0.25
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The log buffer of {{ $labels.instance }} is {{ $value | humanizePercentage }} full. At 100% it refuses."
          runbook_url: docs/runbooks/pods.md#log-buffer-filling
      - alert: WritPodCannotServe
        expr: writ_pod_unservable_worlds > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot serve the active version of {{ $value }} of its worlds."
          runbook_url: docs/runbooks/pods.md#pod-cannot-serve
      - alert: WritLogConflict
        expr: writ_log_conflicts_total > 0
        labels: {severity: critical}
        annotations:
          summary: "Something else has written to the decision log under the name of {{ $labels.instance }}."
          runbook_url: docs/runbooks/pods.md#log-conflict
