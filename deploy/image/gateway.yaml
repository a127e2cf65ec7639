# The image's settings, read from the environment. For anything more, mount your own file over this one.
listen: 0.0.0.0:8080
metrics:
  listen: 0.0.0.0:9464
upstream:
  url: ${GATEWAY_UPSTREAM}
  profile: ${GATEWAY_PROFILE}
  admin_path: ${GATEWAY_ADMIN_PATH:-}
public_url: ${GATEWAY_PUBLIC_URL:-}
trusted_proxies: ${GATEWAY_TRUSTED_PROXIES:-}
database: ${GATEWAY_DATABASE:-sqlite:////data/admin-gateway.db}
secret: ${GATEWAY_SECRET:-}
secret_file: ${GATEWAY_SECRET_FILE:-}
previous_secrets: ${GATEWAY_PREVIOUS_SECRET:-}
mode: ${GATEWAY_MODE:-}
mail:
  url: ${GATEWAY_MAIL_URL:-}
  from: ${GATEWAY_MAIL_FROM:-}
second_factor:
  required: ${GATEWAY_SECOND_FACTOR:-}
