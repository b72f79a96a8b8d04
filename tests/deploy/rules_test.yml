# For `promtool test rules`. The instance "ill" must alert.
# The instance "well" comes close, and must not.
rule_files: [../../deploy/prometheus-rules.yml]

tests:
  - name: a target that is down
    interval: 1m
    input_series:
      - {series: 'up{job="lcmflow", instance="ill"}', values: 0x10}
      - {series: 'up{job="lcmflow", instance="well"}', values: 1x6 0x3}
      - {series: 'up{job="other", instance="well"}', values: 0x10}
    promql_expr_test:
      - expr: &firing count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 10m
        exp_samples: [{labels: '{alertname="LcmflowDown", instance="ill"}', value: 1}]

  - name: no target at all
    interval: 1m
    promql_expr_test:
      - expr: *firing
        eval_time: 10m
        exp_samples: [{labels: '{alertname="LcmflowDown"}', value: 1}]

  - name: a service that has stalled
    interval: 1m
    input_series:
      - &up {series: 'up{job="lcmflow"}', values: 1x60}
      - {series: 'lcmflow_healthy{instance="ill"}', values: 0x60}
      - {series: 'lcmflow_healthy{instance="well"}', values: 1x57 0x2}
      - {series: 'lcmflow_flows_total{instance="ill"}', values: 500x60}
      - {series: 'lcmflow_flows_total{instance="well"}', values: 0+500x50 0+500x9}
      - {series: 'lcmflow_window_end_timestamp_seconds{instance="ill", metric="bytes"}', values: 0x60}
      - {series: 'lcmflow_window_end_timestamp_seconds{instance="well", metric="bytes"}', values: 0x60}
      - {series: 'lcmflow_window_end_timestamp_seconds{instance="well", metric="packets"}', values: -150+60x60}
      - {series: 'lcmflow_state_saved_timestamp_seconds{instance="ill"}', values: 0x60}
      - {series: 'lcmflow_state_saved_timestamp_seconds{instance="well"}', values: -30+60x60}
    promql_expr_test:
      - expr: *firing
        eval_time: 60m
        exp_samples:
          - {labels: '{alertname="LcmflowUnhealthy", instance="ill"}', value: 1}
          - {labels: '{alertname="LcmflowNoInput", instance="ill"}', value: 1}
          - {labels: '{alertname="LcmflowWindowsStale", instance="ill"}', value: 1}
          - {labels: '{alertname="LcmflowStateNotSaved", instance="ill"}', value: 1}
    alert_rule_test:
      - alertname: LcmflowWindowsStale
        eval_time: 60m
        exp_alerts:
          - exp_labels: {instance: ill, severity: critical}
            exp_annotations: {summary: 'The last window ended 1h 0m 0s ago, so alerts are late.'}

  - name: a backlog that grows, and one that shrinks
    interval: 1m
    input_series:
      - *up
      - {series: 'lcmflow_lag_messages{instance="ill", partition="flows/0"}', values: 0+200x60}
      - {series: 'lcmflow_lag_messages{instance="ill", partition="flows/1"}', values: 0+200x60}
      - {series: 'lcmflow_lag_messages{instance="well", partition="flows/0"}', values: 90000-900x60}
      - {series: 'lcmflow_lag_messages{instance="well", partition="flows/1"}', values: 0+200x60}
    promql_expr_test:
      - expr: *firing
        eval_time: 60m
        exp_samples: [{labels: '{alertname="LcmflowFallingBehind", instance="ill"}', value: 1}]

  - name: poor input
    interval: 1m
    input_series:
      - *up
      - {series: 'lcmflow_read_bytes_total{instance="ill"}', values: 0+1000x60}
      - {series: 'lcmflow_late_bytes_total{instance="ill"}', values: 0+200x60}
      - {series: 'lcmflow_read_bytes_total{instance="well"}', values: 0+1000x60}
      - {series: 'lcmflow_late_bytes_total{instance="well"}', values: 0+50x60}
      - {series: 'lcmflow_flows_total{instance="ill"}', values: 0+1000x60}
      - {series: 'lcmflow_rejected_total{instance="ill"}', values: 0+20x60}
      - {series: 'lcmflow_flows_total{instance="well"}', values: 0+1000x60}
      - {series: 'lcmflow_rejected_total{instance="well"}', values: 0+5x60}
      - {series: 'lcmflow_expired_messages_total{instance="ill"}', values: 0x55 7x4}
      - {series: 'lcmflow_expired_messages_total{instance="well"}', values: 0x5 7x54}
      - {series: 'lcmflow_dropped_hosts_total{instance="ill"}', values: 0+10x60}
      - {series: 'lcmflow_dropped_hosts_total{instance="well"}', values: 0x55 9000x4}
    promql_expr_test:
      - expr: *firing
        eval_time: 60m
        exp_samples:
          - {labels: '{alertname="LcmflowLateTraffic", instance="ill"}', value: 1}
          - {labels: '{alertname="LcmflowInputRejected", instance="ill"}', value: 1}
          - {labels: '{alertname="LcmflowInputLost", instance="ill"}', value: 1}
          - {labels: '{alertname="LcmflowLimitReached", instance="ill"}', value: 1}

  - name: the same, in packets, datagrams and edges
    interval: 1m
    input_series:
      - *up
      - {series: 'lcmflow_read_bytes_total{instance="ill"}', values: 0x60}
      - {series: 'lcmflow_late_bytes_total{instance="ill"}', values: 0x60}
      - {series: 'lcmflow_read_packets_total{instance="ill"}', values: 0+1000x60}
      - {series: 'lcmflow_late_packets_total{instance="ill"}', values: 0+200x60}
      - {series: 'lcmflow_dropped_datagrams_total{instance="ill"}', values: 0x55 7x4}
      - {series: 'lcmflow_dropped_edges_total{instance="ill"}', values: 0+10x60}
    promql_expr_test:
      - expr: *firing
        eval_time: 60m
        exp_samples:
          - {labels: '{alertname="LcmflowLateTraffic", instance="ill"}', value: 1}
          - {labels: '{alertname="LcmflowInputLost", instance="ill"}', value: 1}
          - {labels: '{alertname="LcmflowLimitReached", instance="ill"}', value: 1}

  - name: an exporter that keeps losing datagrams, and one that lost a few
    interval: 1m
    input_series:
      - *up
      - {series: 'lcmflow_lost_datagrams_total{instance="ill", exporter="e"}', values: 0+5x30}
      - {series: 'lcmflow_lost_flows_total{instance="well", exporter="e"}', values: 0x25 90x4}
    promql_expr_test:
      - expr: *firing
        eval_time: 30m
        exp_samples:
          - {labels: '{alertname="LcmflowExportsLost", instance="ill"}', value: 1}

  - name: a receiver that fails, and one that is only busy
    interval: 1m
    input_series:
      - *up
      - {series: 'lcmflow_notifications_pending{instance="ill", receiver="r"}', values: 3x20}
      - {series: 'lcmflow_notifications_failed_total{instance="ill", receiver="r"}', values: 0+2x20}
      - {series: 'lcmflow_notifications_dropped_total{instance="ill", receiver="r"}', values: 0x15 1x4}
      - {series: 'lcmflow_notifications_pending{instance="well", receiver="r"}', values: 3x20}
      - {series: 'lcmflow_notifications_failed_total{instance="well", receiver="r"}', values: 4x20}
      - {series: 'lcmflow_notifications_dropped_total{instance="well", receiver="r"}', values: 1x20}
    promql_expr_test:
      - expr: *firing
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="LcmflowNotificationsStuck", instance="ill"}', value: 1}
          - {labels: '{alertname="LcmflowNotificationsDropped", instance="ill"}', value: 1}
