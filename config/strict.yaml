# yaml-language-server: $schema=settings.schema.json
# Tighter than the defaults, for a site under a compliance regime. Editors will notice some of it.
upstream:
  url: ${CMS_URL:-http://127.0.0.1:1337}
  profile: ${CMS_PROFILE:-strapi}
  # Editors sign in on the admin's own login page, and on forms that are listed under `logins`.
  undeclared_logins: refuse

sessions:
  # A second login is turned down, and the first stays.
  on_second_login: reject
  max_lifetime: 4h

lockout:
  max_attempts: 3

second_factor:
  # Set `mail` too, or whoever first has an account's password can enrol for it.
  required: all
  methods: [passkey, totp]
  trust_device_for: null

# OWASP ASVS and NIST advise against forced rotation. Keep max_age only if your regime demands it.
passwords:
  max_age: 30d
  history: 5

rate_limits:
  # Per address. A front end that renders on the server is one address: put it in failban.allow.
  public_auth: 5/15m
  # Per session. A quick editor can reach these, and so does an upload of more than 20 files.
  reads: 100/1m
  writes: 20/1m
