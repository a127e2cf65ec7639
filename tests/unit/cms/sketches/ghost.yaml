# From Ghost's source; never run against it. It shows that the format can say what Ghost needs.
admin_path: /ghost
encoding: json
paths: {ignore_final_slash: true}
names: {fold: lower}
protect: "{admin}/**"
credentials:
  cookies: {name: ghost-admin-api-session, path: "{admin}"}
  key: (?i)ghost .+    # staff tokens and integration keys
routes:
  - kind: login
    method: POST
    path: "{admin}/api{,/v2,/v3,/v4,/canary}/admin/session"
    login: {name: username, password: password, failed: {status: [404, 422]}, pending: {status: 403}}
  - kind: login
    method: PUT
    path: "{admin}/api{,/v2,/v3,/v4,/canary}/admin/session/verify"
    login: {confirms: {status: 200}, failed: {status: 401}}
  - {kind: logout, method: DELETE, path: "{admin}/api{,/v2,/v3,/v4,/canary}/admin/session", ok: {status: 204}}
  - method: PUT
    path: "{admin}/api/admin/users/password"
    password: {new: body.password.newPassword}
    account: {id: body.password.user_id}
  - {kind: anonymous, method: GET, path: ["{admin}", "{admin}/assets/**"]}
  - {kind: public, path: "{admin}/api/content/**"}
whoami:
  - path: "{admin}/api/admin/session"
    headers: {Origin: "{origin}"}    # a session is bound to its login's origin
    take: {id: body.id, name: body.email, email: body.email, roles: body.roles.name}
end_session:
  - {method: DELETE, path: "{admin}/api/admin/session", headers: {Origin: "{origin}"}, ok: {status: [204, 403]}}
browser:
  panels: {path: "{admin}", login_page: "{admin}/", return_parameter: r}
