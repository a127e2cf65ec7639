listen: 0.0.0.0:8080
metrics:
  listen: 0.0.0.0:9464
public_url: https://cms.example.com
# The network of the ingress controller's pods.
trusted_proxies: [10.0.0.0/8]
upstream:
  url: http://cms:1337
  profile: strapi
database_file: /run/secrets/admin-gateway/database
secret_file: /run/secrets/admin-gateway/secret
