# Django's admin: a form and a session cookie. Outside the admin the cookie is the site's own business.
admin_path: /admin
encoding: form
names: [trim, nfkc]
protect: ["{admin}/**"]

credentials:
  cookies: [{name: sessionid}]

routes:
  - kind: login
    method: POST
    path: "{admin}/login/"
    login: {name: username, password: password, failed: {status: 200}}
  - {kind: anonymous, method: [GET, HEAD], path: "{admin}/login/"}

  - {kind: logout, method: POST, path: "{admin}/logout/"}

  - method: POST
    path: "{admin}/password_change/"
    ok: {status: 302}
    rotates: true
    password: {new: body.new_password1}
  - method: POST
    path: "{admin}/*/*/*/password/"
    ok: {status: 302}
    rotates: true
    password: {new: body.password1}
    account:
      ask: {path: "{path}", optional: true, take: {name: input.username}}

  # Where Django's documentation mounts the admin's password reset. It runs on an anonymous session.
  - {kind: anonymous, path: "{admin}/password_reset/**", keeps_credentials: true}

# Django has no "who am I": the name is the one typed, and roles can only be probed.
whoami:
  - {path: "{admin}/auth/user/", role: administrator}

end_session:
  - method: POST
    path: "{admin}/logout/"
    headers: {X-CSRFToken: "{random}", Origin: "{origin}"}
    cookies: {csrftoken: "{random}"}
    ok: {status: [200, 302]}

browser:
  panels:
    - {path: "{admin}", login_page: "{admin}/login/", return_parameter: next}
  signed_out_pages: ["{admin}/logout/", "{admin}/password_reset/"]
  edit_forms: form[method=post i]
  # A form that came back with errors.
  unsaved_marks: form[method=post i] :is(.errornote, [aria-invalid=true])
  csrf: {cookie: csrftoken, field: csrfmiddlewaretoken, header: X-CSRFToken}
