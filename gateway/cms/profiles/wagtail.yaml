# Wagtail, and the Django admin that a stock project mounts beside it: one session opens both.
admin_path: /admin
encoding: form
names: [trim, nfkc]
protect: ["{admin}/**", /django-admin/**]

credentials:
  cookies: [{name: sessionid}]

routes:
  - kind: login
    method: POST
    path: ["{admin}/login/", /django-admin/login/]
    login: {name: username, password: password, failed: {status: 200}}
  # The login for private pages. It opens the admin too, for an account that has the right.
  - kind: login
    method: POST
    path: /_util/login/
    login: {name: username, password: password, failed: {status: 200}, members: true}
  - kind: anonymous
    method: [GET, HEAD]
    path: ["{admin}/login/", /django-admin/login/, "{admin}/sprite/", "{admin}/jsi18n/"]

  - kind: logout
    method: POST
    path: ["{admin}/logout/", /django-admin/logout/]
    # A staff account with no right to Wagtail gets this 302 too, without being logged out.
    ok: {status: [200, 302], where: {header.set-cookie: "^sessionid="}}

  # Wagtail makes a new session id at every save of this form.
  - method: POST
    path: "{admin}/account/"
    ok: {status: 302}
    rotates: true
    password: {new: body.password-new_password1}
  - method: POST
    path: /django-admin/password_change/
    ok: {status: 302}
    rotates: true
    password: {new: body.new_password1}
  - method: POST
    path: ["{admin}/users/edit/*/", /django-admin/*/*/*/password/]
    ok: {status: 302}
    rotates: true
    password: {new: body.password1}
    account:
      ask: {path: "{path}", optional: true, take: {name: input.username}}

  # A reset runs on an anonymous session, which the gateway never saw issued.
  - kind: anonymous
    method: POST
    path: "{admin}/password_reset/confirm/*/set-password/"
    keeps_credentials: true
    ok: {status: 302}
    password: {new: body.new_password1}
  - {kind: anonymous, path: "{admin}/password_reset/**", keeps_credentials: true}

  - kind: background
    path:
      - "{admin}/editing-sessions/**"
      - "{admin}/pages/**/preview/"
      - "{admin}/snippets/*/*/preview/**"

# There is no "who am I": the name is the one typed, and roles can only be probed.
# With this header a refusal is a plain 403, and leaves no message in the editor's session.
whoami:
  - path: "{admin}/account/"
    headers: {X-Requested-With: XMLHttpRequest}
    role: editor
    take: {email: input.name_email-email}
  - path: "{admin}/users/"
    headers: {X-Requested-With: XMLHttpRequest}
    role: administrator
  - {path: /django-admin/jsi18n/, role: staff}

# Each admin logs out only the accounts that it admits.
end_session:
  - method: POST
    path: "{admin}/logout/"
    headers: {X-CSRFToken: "{random}", Origin: "{origin}"}
    cookies: {csrftoken: "{random}"}
    ok: {status: [200, 302]}
  - method: POST
    path: /django-admin/logout/
    headers: {X-CSRFToken: "{random}", Origin: "{origin}"}
    cookies: {csrftoken: "{random}"}
    optional: true

errors:
  body: '{"success": false, "error_code": $reason, "error_message": $message, "details": $details}'

browser:
  panels:
    - {path: "{admin}", login_page: "{admin}/login/", return_parameter: next}
    - {path: /django-admin, login_page: /django-admin/login/, return_parameter: next}
  signed_out_pages: ["{admin}/password_reset/", /django-admin/logout/, /_util/login/]
  edit_forms: form[method=post i]
  # A form that came back with errors.
  unsaved_marks: form[method=post i] :is(.errornote, [aria-invalid=true])
  saved_events: ["w-autosave:success"]
  csrf: {cookie: csrftoken, field: csrfmiddlewaretoken, header: X-CSRFToken}
