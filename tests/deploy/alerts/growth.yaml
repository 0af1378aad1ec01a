rule_files: [../../../helm/writ/rules/delivery.yaml]
evaluation_interval: 30m

tests:
  - name: the outbox passes 5 million rows, is partitioned, and passes 20 million
    interval: 30m
    input_series:
      - {series: writ_outbox_rows, values: 4900000x3 5100000x7 20100000x3}
      - {series: writ_outbox_partitioned, values: 0x7 1x7}
    alert_rule_test:
      - {alertname: WritOutboxNeedsPartitioning, eval_time: 90m}
      - alertname: WritOutboxNeedsPartitioning
        eval_time: 210m
        exp_alerts:
          - exp_labels: {severity: info}
            exp_annotations:
              summary: The outbox has over 5 million rows and is not partitioned.
              runbook_url: docs/runbooks/outbox.md#outbox-needs-partitioning
      - {alertname: WritOutboxNeedsPartitioning, eval_time: 330m}
      - {alertname: WritOutboxOutgrowsPostgres, eval_time: 330m}
      - alertname: WritOutboxOutgrowsPostgres
        eval_time: 450m
        exp_alerts: &outgrown
          - exp_labels: {severity: info}
            exp_annotations:
              summary: The outbox has over 20 million rows, or its p99 has been over 500 ms for a week.
              runbook_url: docs/runbooks/outbox.md#outbox-outgrows-postgres

  - name: acknowledgements are slow for eight days, and then fast
    interval: 30m
    input_series:
      - {series: 'writ_outbox_ack_seconds_bucket{le="0.5"}', values: 0+90x383 34560+100x20}
      - {series: 'writ_outbox_ack_seconds_bucket{le="1"}', values: 0+100x404}
      - {series: 'writ_outbox_ack_seconds_bucket{le="+Inf"}', values: 0+100x404}
    alert_rule_test:
      - {alertname: WritOutboxOutgrowsPostgres, eval_time: 6d23h}
      - {alertname: WritOutboxOutgrowsPostgres, eval_time: 7d4h, exp_alerts: *outgrown}
      - {alertname: WritOutboxOutgrowsPostgres, eval_time: 8d4h}
