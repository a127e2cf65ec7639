# Strapi 4 to 5.23: a 30-day bearer token that Strapi itself cannot revoke. Only the gateway ends it.
extends: strapi
names: {unique: false}    # Strapi 4 lets an editor take a colleague's address

credentials:
  cookies: []
  owner_claim: id
  # A token is its user's id and the second it was made in, so two logins can get the same one.
  reissue: {method: POST, path: /admin/renew-token, body: {token: "{bearer}"}}

# These come before the routes of the strapi profile. There is no deviceId yet, and Strapi refuses unknown fields.
routes:
  - kind: login
    method: POST
    path: /admin/login
    login: {name: email, password: password, failed: {status: [400, 401]}}
  - kind: login
    method: POST
    path: [/admin/register, /admin/register-admin]
    password: {new: [body.userInfo.password, body.password], is_first: true}
    login:
      failed: {status: 400, where: {body.error.message: "(?i)invalid registration|cannot register"}}

  - {kind: refresh, method: POST, path: /admin/renew-token, carries: {token: bearer}}
  - {method: POST, path: /admin/access-token}
  - {kind: logout, method: POST, path: /admin/logout}

  - method: PUT
    path: /admin/users/me
    canonical: true
    password:
      new: body.password
      current: body.currentPassword
      wrong: {status: 400, where: {body.error.details.currentPassword: ""}}
    account:
      ask: {path: /admin/users/me, take: {id: body.data.id, name: body.data.email, email: body.data.email}}
      name: reply.body.data.email

fit:
  - call: {path: /admin/init, ok: {status: 200, where: {body.data.hasAdmin: ""}}}
    hint: This does not look like Strapi. Check upstream.url and upstream.profile.
  - call: {method: POST, path: /admin/renew-token, ok: {status: 400}}
    hint: This Strapi looks like 5.24 or later. Use the profile strapi.
  - call: {path: "{admin}/auth/login", headers: {Accept: text/html}}
    hint: >-
      Strapi's panel is not at {admin}. Set upstream.admin_path to Strapi's admin.url.
      A panel on another server needs allowed_origins; see docs/strapi.md.

end_session: []

browser:
  renewal: null
  handover:
    otherwise: {session_storage: jwtToken, cookies: jwtToken}    # the cookie, for later releases of Strapi 5
  token_storage: [jwtToken, userInfo]
  # Strapi 4 does not object to being unloaded with unsaved edits.
  edit_forms: form
