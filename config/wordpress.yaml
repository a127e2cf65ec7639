# yaml-language-server: $schema=settings.schema.json
# admin-gateway in front of WordPress. Every setting is in docs/settings.md.
listen: 127.0.0.1:8080

# Behind a load balancer or a TLS proxy, set both:
# public_url: https://www.example.com
# trusted_proxies: [10.0.0.0/8]

upstream:
  # WordPress must be reachable only through the gateway, and its site address must be the one that browsers type.
  url: http://127.0.0.1:8000
  profile: wordpress

# XML-RPC and application passwords are closed, except to these:
# machine_access: {networks: [192.0.2.0/24]}

sessions:
  idle_timeout: 30m
  on_second_login: replace
