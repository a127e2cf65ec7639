# docs/monitoring.md says what to do about each.
groups:
  - name: admin-gateway
    rules:
      - alert: GatewayGuessingWave
        expr: >-
          sum by (job) (increase(gateway_logins_total{result=~"failure|refused"}[10m])) > 100
          or sum by (job) (increase(gateway_second_factor_total{result="failure"}[10m])) > 20
        for: 2m
        labels: {severity: warning}
        annotations: {summary: Somebody is guessing passwords or codes}

      - alert: GatewayDatabaseDown
        expr: min by (job) (gateway_database_up) == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "A replica cannot reach the database, so its admin side is closed"}

      - alert: GatewayNoLeader
        expr: max by (job) (gateway_watcher_leader) == 0
        for: 2m
        labels: {severity: warning}
        annotations: {summary: No replica sends mail or ends sessions inside the CMS}

      - alert: GatewayUpstreamFailing
        expr: >-
          sum by (job) (rate(gateway_refusals_total{reason="upstream_unavailable"}[5m]))
          / sum by (job) (rate(gateway_requests_total{route!="gateway"}[5m])) > 0.05
          or sum by (job) (rate(gateway_requests_total{route="public", status="5xx"}[5m]))
          / sum by (job) (rate(gateway_requests_total{route="public"}[5m])) > 0.05
        for: 5m
        labels: {severity: critical}
        annotations: {summary: The CMS fails more than 5% of requests}

      - alert: GatewayMailStuck
        expr: max by (job) (gateway_outbox_oldest_seconds{channel="mail"}) > 900
        for: 1m
        labels: {severity: warning}
        annotations: {summary: Mail has waited for more than 15 minutes}

      - alert: GatewayCodesNotSent
        expr: sum by (job) (increase(gateway_refusals_total{reason="mail_unavailable"}[10m])) > 0
        labels: {severity: critical}
        annotations: {summary: "An e-mail code could not be sent, so its editor cannot sign in"}

      - alert: GatewayReplicaDown
        expr: up{job="admin-gateway"} == 0
        for: 2m
        labels: {severity: warning}
        annotations: {summary: A replica does not answer Prometheus}
