apiVersion: 1
providers:
  - name: admin-gateway
    type: file
    options: {path: /etc/dashboards}
