apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: admin-gateway
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: admin-gateway}
  endpoints:
    - {port: metrics, interval: 15s}
