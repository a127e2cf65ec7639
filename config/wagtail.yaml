# yaml-language-server: $schema=settings.schema.json
# admin-gateway in front of Wagtail. Every setting is in docs/settings.md.
listen: 127.0.0.1:8080

# Behind a load balancer or a TLS proxy, set both, and add the URL to Django's CSRF_TRUSTED_ORIGINS:
# public_url: https://www.example.com
# trusted_proxies: [10.0.0.0/8]

upstream:
  # Wagtail must be reachable only through the gateway.
  url: http://127.0.0.1:8000
  profile: wagtail
  # Where urls.py mounts the Wagtail admin. If this is wrong, the admin is not guarded.
  admin_path: /admin

sessions:
  idle_timeout: 30m
  on_second_login: replace
