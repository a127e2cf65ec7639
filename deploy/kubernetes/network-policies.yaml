# The gateway is the only way to the CMS. Policies add up, so no other may open the CMS's pods.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: cms-only-through-admin-gateway
spec:
  podSelector:
    # The labels of your CMS's pods. If they match none, nothing is closed.
    matchLabels: {app.kubernetes.io/name: cms}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: admin-gateway}
---
# Any other pod is in trusted_proxies too, and could name whatever address it liked.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: admin-gateway
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: admin-gateway}
  policyTypes: [Ingress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: ingress}
      ports: [{port: http}]
    - from:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: monitoring}
      ports: [{port: metrics}]
