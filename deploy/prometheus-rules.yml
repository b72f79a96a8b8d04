# Alerts on lcmflow's own health. Its alerts on traffic go to Alertmanager directly.
# These expect the scrape job to be named lcmflow, and a --hop of a few minutes at most.
groups:
  - name: lcmflow
    rules:
      - alert: LcmflowDown
        expr: up{job="lcmflow"} == 0 or absent(up{job="lcmflow"})
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: lcmflow cannot be scraped, so traffic may be going unwatched.

      - alert: LcmflowUnhealthy
        expr: lcmflow_healthy == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: lcmflow is stuck, cut off from Kafka, or rejects nearly all input. /healthz says which.

      - alert: LcmflowNoInput
        expr: increase(lcmflow_flows_total[10m]) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No flows arrive. Check the exporters and the collector.

      - alert: LcmflowWindowsStale
        expr: time() - max without (metric) (lcmflow_window_end_timestamp_seconds) > 15 * 60
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: The last window ended {{ $value | humanizeDuration }} ago, so alerts are late.

      - alert: LcmflowFallingBehind
        expr: |
          sum without (partition) (lcmflow_lag_messages) > 1000
          and sum without (partition) (deriv(lcmflow_lag_messages[10m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Messages arrive faster than lcmflow reads them.

      - alert: LcmflowStateNotSaved
        expr: time() - lcmflow_state_saved_timestamp_seconds > 10 * 60
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The state was last saved {{ $value | humanizeDuration }} ago.

      - alert: LcmflowLateTraffic
        expr: |
          rate(lcmflow_late_bytes_total[15m]) / rate(lcmflow_read_bytes_total[15m]) > 0.1
          or rate(lcmflow_late_packets_total[15m]) / rate(lcmflow_read_packets_total[15m]) > 0.1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: '{{ $value | humanizePercentage }} of the traffic is late. Raise --lateness.'

      - alert: LcmflowInputRejected
        expr: rate(lcmflow_rejected_total[15m]) > 0.01 * rate(lcmflow_flows_total[15m])
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Over 1% of the input is rejected. The rejected stream says why.

      - alert: LcmflowInputLost
        expr: |
          increase(lcmflow_expired_messages_total[15m]) > 0
          or increase(lcmflow_dropped_datagrams_total[15m]) > 0
          or increase(lcmflow_truncated_messages_total[15m]) > 0
          or increase(lcmflow_replaced_partitions_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: Kafka, a full buffer, or a full or damaged spool lost input. The log says which.

      - alert: LcmflowExportsLost
        expr: |
          increase(lcmflow_lost_datagrams_total[5m]) > 0
          or increase(lcmflow_lost_flows_total[5m]) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Exports of {{ $labels.exporter }} keep getting lost on the way.

      - alert: LcmflowLimitReached
        expr: |
          increase(lcmflow_dropped_hosts_total[10m]) > 0
          or increase(lcmflow_dropped_edges_total[10m]) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: Newcomers are turned away. Unless it is a scan, raise --max-hosts or --max-edges.

      - alert: LcmflowNotificationsStuck
        expr: |
          lcmflow_notifications_pending > 0
          and increase(lcmflow_notifications_failed_total[5m]) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Alerts do not reach {{ $labels.receiver }}.

      - alert: LcmflowNotificationsDropped
        expr: increase(lcmflow_notifications_dropped_total[15m]) > 0
        labels: {severity: critical}
        annotations:
          summary: Alerts for {{ $labels.receiver }} were given up. The log says why.
