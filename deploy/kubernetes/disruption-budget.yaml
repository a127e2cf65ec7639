apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: admin-gateway
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: admin-gateway}
