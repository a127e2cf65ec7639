apiVersion: v1
kind: Service
metadata:
  name: admin-gateway
  labels: {app.kubernetes.io/name: admin-gateway}
spec:
  selector: {app.kubernetes.io/name: admin-gateway}
  ports:
    - {name: http, port: 8080, targetPort: http}
    - {name: metrics, port: 9464, targetPort: metrics}
