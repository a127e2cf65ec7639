# Apply it in the CMS's namespace. docs/deployment.md has the steps.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - deployment.yaml
  - service.yaml
  - disruption-budget.yaml
  - network-policies.yaml
  # Leave it out where the Prometheus Operator is not installed.
  - service-monitor.yaml
configMapGenerator:
  - name: admin-gateway
    files: [gateway.yaml]
images:
  - {name: admin-gateway, newName: registry.example.com/admin-gateway, newTag: "0.1.0"}
