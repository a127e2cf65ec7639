# From Directus's source; never run against it. It shows that the format can say what Directus needs.
admin_path: /admin
encoding: json
paths: {ignore_case: true, ignore_final_slash: true}
names: {fold: lower}
protect: /**
credentials:
  bearer: {issued: body.data.access_token, query: access_token}
  cookies: [{name: directus_session_token}, {name: directus_refresh_token}]
  tokens: {refresh: body.data.refresh_token}
  key: (?i)bearer +[\w-]+    # static tokens have no dots
routes:
  # A missing one-time code is an error although the password was right.
  - kind: login
    method: POST
    path: [/auth/login, /auth/login/*]
    login: {name: email, password: password, failed: {status: 401, where: {body.errors.extensions.code: CREDENTIALS}}}
  - {kind: login, path: /auth/login/*/callback, login: {sso: true}}
  - {kind: refresh, method: POST, path: /auth/refresh, carries: {refresh_token: refresh}}
  - {kind: logout, method: POST, path: /auth/logout, carries: {refresh_token: refresh}, ok: {status: 204}}
  - {method: PATCH, path: /users/me, password: {new: body.password}}
  - {method: PATCH, path: [/users, /users/*], password: {new: body.password}, account: {id: reply.body.data.id}}
  - {kind: anonymous, method: POST, path: /auth/password/reset, ok: {status: 204}, password: {new: body.password, is_reset: true}}
  # Each takes a password inside its own protocol.
  - {kind: machine, path: [/graphql/system, /websocket], websocket: true}
  - {kind: anonymous, method: GET, path: ["{admin}/**", /server/info, /auth]}
  - {path: [/items/**, /assets/**, /shares/**], needs_session: false}
whoami:
  - {path: /users/me, take: {id: body.data.id, name: body.data.email, email: body.data.email, roles: body.data.role}}
end_session:
  - {method: POST, path: /auth/logout, body: {refresh_token: "{refresh}"}, ok: {status: [204, 401]}}
errors:
  body: '{"errors": [{"message": $message, "extensions": {"code": $reason}}]}'
browser:
  panels: {path: "{admin}", login_page: "{admin}/login", return_parameter: redirect, returns_within_panel: true}
