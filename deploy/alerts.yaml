# Sample rules for Prometheus. Every daemon reports all migrations of its fleet, hence max by.
groups:
  - name: refit
    rules:
      - alert: RefitMigrationFailed
        expr: max by (migration, database) (refit_migration_failed) > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.migration }} has stopped its queue; see refit status"
      - alert: RefitSwapRaisedAnAlarm
        expr: max by (migration, database) (refit_migration_alarms) > 0
        for: 0m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.migration }} needs a look before its cleanup; see refit status"
      - alert: RefitMigrationHasNoRunner
        expr: max by (migration, database) (refit_migration_running) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Nothing reads the log for {{ $labels.migration }}, so the server may be keeping it; resume or abort"
      - alert: RefitDatabaseUnreachable
        expr: max by (migration, database) (refit_migration_phase{phase="unknown"}) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The database of {{ $labels.migration }} cannot be asked"
      - alert: RefitNearALimit
        expr: max by (migration, database) (refit_migration_limit_warnings) > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.migration }} has used half of a limit on disk, and will give up past it"
      - alert: RefitBadRows
        expr: max by (migration, database) (refit_migration_bad_rows) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.migration }} is blocked by {{ $value }} bad rows; mend them in the live table"
      - alert: RefitCannotKeepUp
        expr: max by (migration, database) (refit_migration_keeping_up) == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The redo of {{ $labels.migration }} does not gain on the writes; see refit status"
      - alert: RefitThrottledForLong
        expr: max by (migration, database) (refit_migration_throttled) > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "A replica or the throttle's query is holding {{ $labels.migration }} back"
      - alert: RefitDaemonHasNoNATS
        expr: refit_nats_connected == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot read its queue"
  - name: refit-proxy
    rules:
      - alert: RefitProxyUnsure
        expr: refit_proxy_unsure > 0
        for: 15s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} serves no request; resume the migration, or run refit trap release"
      - alert: RefitProxyHoldsForLong
        expr: refit_proxy_holding > 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is still holding requests; see refit trap status"
      - alert: RefitProxyRefusesRequests
        expr: increase(refit_proxy_refused_total[5m]) > 0
        for: 0m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has answered 503 ({{ $labels.reason }})"
      - alert: RefitProxyHasNoNATS
        expr: refit_proxy_nats_connected == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} would miss a change of upstream"
