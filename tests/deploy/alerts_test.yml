# For `promtool test rules`. Each alert fires when it should, and not before.
rule_files: [../../deploy/prometheus/alerts.yml]
evaluation_interval: 1m

tests:
  - name: a quiet cluster
    interval: 1m
    input_series:
      - {series: 'gateway_logins_total{job="g", instance="a", result="failure"}', values: 0+2x30}
      - {series: 'gateway_database_up{job="g", instance="a"}', values: 1x30}
      - {series: 'gateway_watcher_leader{job="g", instance="a"}', values: 1x10 0 0x19}
      - {series: 'gateway_watcher_leader{job="g", instance="b"}', values: 0x10 0 1x19}
      - {series: 'gateway_requests_total{job="g", route="public", status="2xx"}', values: 0+100x30}
      - {series: 'gateway_requests_total{job="g", route="public", status="5xx"}', values: 0+1x30}
      - {series: 'gateway_refusals_total{job="g", reason="upstream_unavailable"}', values: 0+1x30}
      - {series: 'gateway_refusals_total{job="g", reason="mail_unavailable"}', values: 0x30}
      - {series: 'gateway_outbox_oldest_seconds{job="g", instance="a", channel="mail"}', values: 600x30}
      - {series: 'gateway_outbox_oldest_seconds{job="g", instance="b", channel="mail"}', values: 600x30}
    promql_expr_test:
      - {expr: 'count_over_time(ALERTS{alertstate="firing"}[30m])', eval_time: 30m, exp_samples: []}

  - name: everything goes wrong after ten minutes
    interval: 1m
    input_series:
      # Spread over two replicas, neither of which would reach the limit alone.
      - {series: 'gateway_logins_total{job="g", instance="a", result="failure"}', values: 0x10 8+8x19}
      - {series: 'gateway_logins_total{job="g", instance="b", result="refused"}', values: 0x10 8+8x19}
      - {series: 'gateway_database_up{job="g", instance="a"}', values: 1x10 0x19}
      - {series: 'gateway_database_up{job="g", instance="b"}', values: 1x30}
      - {series: 'gateway_watcher_leader{job="g", instance="a"}', values: 1x10 0x19}
      - {series: 'gateway_requests_total{job="g", route="guarded", status="5xx"}', values: 0+100x30}
      - {series: 'gateway_refusals_total{job="g", reason="upstream_unavailable"}', values: 0x10 50+50x19}
      - {series: 'gateway_refusals_total{job="g", reason="mail_unavailable"}', values: 0x24 1x5}
      - {series: 'gateway_outbox_oldest_seconds{job="g", channel="mail"}', values: 0x10 60+60x19}
      - {series: 'up{job="admin-gateway", instance="c"}', values: 1x10 0x19}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 10m, exp_samples: []}
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 29m
        exp_samples:
          - {labels: '{alertname="GatewayGuessingWave"}', value: 1}
          - {labels: '{alertname="GatewayDatabaseDown"}', value: 1}
          - {labels: '{alertname="GatewayNoLeader"}', value: 1}
          - {labels: '{alertname="GatewayUpstreamFailing"}', value: 1}
          - {labels: '{alertname="GatewayMailStuck"}', value: 1}
          - {labels: '{alertname="GatewayCodesNotSent"}', value: 1}
          - {labels: '{alertname="GatewayReplicaDown"}', value: 1}
