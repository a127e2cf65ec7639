# From Payload's source; never run against it. It shows that the format can say what Payload needs.
admin_path: /admin
encoding: json
names: {fold: [lower, trim], by_email: true}
protect: "{admin}/**"
credentials:
  everywhere: true
  bearer: {issued: [body.token, body.refreshedToken], schemes: [JWT, Bearer]}
  cookies: {name: payload-token}
  owner_claim: id
  key: .+ API-Key .+
routes:
  - kind: login
    method: POST
    path: /api/users/login
    login: {name: [email, username], embedded: _payload, password: password, failed: {status: 401}}
  - {kind: login, method: POST, path: /api/users/first-register, login: {failed: {status: 403}}}
  - {kind: login, method: POST, path: /api/users/reset-password, password: {new: body.password}, login: {failed: {status: 403}}}
  - {kind: refresh, method: POST, path: /api/users/refresh-token}
  - {kind: logout, method: POST, path: /api/users/logout}
  - {kind: anonymous, method: GET, path: "{admin}/login"}
  - {path: /api/**, needs_session: false}
whoami:
  - path: /api/users/me
    headers: {Origin: "{origin}"}
    take: {id: body.user.id, name: body.user.email, email: body.user.email, roles: body.user.roles}
end_session:
  - {method: POST, path: /api/users/logout, headers: {Origin: "{origin}"}, ok: {status: [200, 400]}}
browser:
  panels: {path: "{admin}", login_page: "{admin}/login", return_parameter: redirect}
