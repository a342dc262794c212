# Prometheus rules for one installation. docs/runbook.md has an entry for each.
groups:
  - name: realmsync
    rules:
      - alert: RealmsyncDown
        expr: absent(realmsync_up)
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "No daemon is being scraped"}
      - alert: RealmsyncStorageDown
        expr: realmsync_up == 0
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "A daemon cannot reach its {{ $labels.part }}"}
      - alert: RealmsyncJarSilent
        expr: min(realmsync_jar_silence_seconds) > 60
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "No hint or heartbeat comes from Keycloak"}
      - alert: RealmsyncLagHigh
        expr: histogram_quantile(0.9, sum by (le) (rate(realmsync_lag_seconds_bucket[5m]))) > 5
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "Changes take over 5 seconds to apply"}
      - alert: RealmsyncDirectoryLagHigh
        expr: min by (realm, directory) (realmsync_directory_lag_seconds) > 60
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "Changes in the directory {{ $labels.directory }} of realm {{ $labels.realm }} are not arriving"}
      - alert: RealmsyncQueueStuck
        expr: max by (queue) (min_over_time(realmsync_queue_depth[10m]) > 0 and deriv(realmsync_queue_depth[10m]) >= 0)
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "The queue {{ $labels.queue }} is not draining"}
      - alert: RealmsyncSweepFailing
        expr: max by (realm) (realmsync_sweep_failing) == 1
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "Sweeps of realm {{ $labels.realm }} fail"}
      - alert: RealmsyncSweepOverdue
        expr: min by (realm) (realmsync_sweep_age_seconds) > 3600
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "Realm {{ $labels.realm }} has not been swept for an hour"}
      - alert: RealmsyncRemovalsHeld
        expr: max(realmsync_holds) > 0
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "Removals wait for a person"}
      - alert: RealmsyncSubsystemFailing
        expr: max by (subsystem) (realmsync_subsystem_failing) == 1
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "Accounts in {{ $labels.subsystem }} are not being updated"}
      - alert: RealmsyncAccountsParked
        expr: max by (subsystem) (realmsync_parked_accounts) > 0
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.subsystem }} refuses to change some accounts"}
      - alert: RealmsyncConflicts
        expr: max by (realm) (realmsync_conflicts) > 0
        for: 1h
        labels: {severity: warning}
        annotations: {summary: "Identities of realm {{ $labels.realm }} are in conflict"}
      - alert: RealmsyncReloadFailed
        expr: realmsync_reload_failed == 1
        for: 1m
        labels: {severity: warning}
        annotations: {summary: "A daemon refused its new config"}
