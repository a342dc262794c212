rule_files: [alerts.yaml]
tests:
  - name: replicas raise one alert, and only for what lasts
    interval: 1m
    input_series:
      - {series: 'realmsync_up{instance="a", part="nats"}', values: 1x30}
      - {series: 'realmsync_holds{instance="a"}', values: 0 1 0 1x27}
      - {series: 'realmsync_holds{instance="b"}', values: 0 1 0 1x27}
      - {series: 'realmsync_queue_depth{queue="hints"}', values: 5x30}
      - {series: 'realmsync_queue_depth{queue="outbox"}', values: 9000-100x30}
      - {series: 'realmsync_directory_lag_seconds{realm="acme", directory="corp"}', values: 5+60x30}
      - {series: 'realmsync_directory_lag_seconds{realm="acme", directory="labs"}', values: 5 90 5x28}
    promql_expr_test:
      - {expr: 'ALERTS{alertstate="firing"}', eval_time: 2m, exp_samples: []}
      - expr: count by (alertname, queue, directory) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="RealmsyncRemovalsHeld"}', value: 1}
          - {labels: '{alertname="RealmsyncQueueStuck", queue="hints"}', value: 1}
          - {labels: '{alertname="RealmsyncDirectoryLagHigh", directory="corp"}', value: 1}
