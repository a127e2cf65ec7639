global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  # The alerts know the gateway by this name.
  - job_name: admin-gateway
    static_configs:
      - targets: ["127.0.0.1:9464"]
