# Wagtail, and the Django admin that a stock project mounts beside it: one session opens both.
cms: django
admin_path: /admin
login_path: "{admin}/login/"
# A language, as i18n_patterns puts it.
prefix: ^(/(?!api/|app/)[a-z]{2,3}(?:[-_@]\w{2,8}){0,2})(?={admin}/|{admin_parent}/django-admin/)
encoding: form
names: {fold: [trim, nfkc]}
password_ends_sessions: true
top_role: administrator
# The Django admin and /_util/ are matched under any prefix, such as a language.
protect: ["{admin}/**", /**/django-admin/**]

values:
  submit_button: [form.action-publish, form.action-submit, form.action-workflow-action, form.action-restart-workflow, form.action-cancel-workflow]

credentials:
  cookies:
    - name: sessionid
      # A key in a database, a cache or a file; or the session itself, signed.
      renamed: (?=.*[g-z])[a-z0-9]{32}|\.?[\w-]++:\w++:[\w-]{27,}
      owner_keys: [_auth_user_id, _auth_user_hash]
  # A token of Wagtail's own API.
  key: (?s).*wagtail_.*

login_forms:
  name: [username, login, email]
  # On to a second step, by a redirect, within a wizard or in an API's answer.
  pending:
    status: [302, 303]
    where: {header.location: '^[^?]*(?i:2fa|mfa|otp|two.?factor|confirm-email)'}
    or: {status: [200, 401], where: {text: 'name="token-otp_token"|"is_pending": ?true'}}
  token:
    from: text
    # In JSON, or in REST framework's page that shows it.
    pattern: >-
      (?sx)(?:^\s*\{(?:.{0,2000}?"session_token|.{0,2000}?"(?i:\w*token|access|key|jwt))":\s*"
      |class="meta[ ]nocode">.{0,4000}?&quot;(?i:\w*token|access|key|jwt)&quot;:\s*&quot;)(eyJ[\w.-]+|[a-z0-9]{32,})["&]
  # allauth's API for apps, which hands out the session's key after a code too.
  token_paths: /app/v1/auth/
  # As REST framework does by default.
  basic: true
  limit_hint: >-
    Django's own limiter turned a login down. Unless it reads X-Forwarded-For, it takes all callers for one. For django-axes,
    install django-ipware and set AXES_IPWARE_META_PRECEDENCE_ORDER; for allauth, set ALLAUTH_TRUSTED_PROXY_COUNT.

routes:
  # django-sesame would carry it out as the token's owner, before any reply could be held back.
  - method: [POST, PUT, PATCH, DELETE]
    path: ["{admin}/**", /**/django-admin/**]
    where: {query.sesame: ""}
    refuse: a sign-in link has to be opened by itself, so leave sesame out of this request
  # The copy's form is sent to users/new/. Sent here, it would overwrite the original.
  - {method: [POST, PUT], path: "{admin}/users/copy/*/", refuse: a copy is saved as a new user}
  # Wagtail would set an empty password, with which nobody can sign in.
  - method: POST
    path: "{admin}/account/"
    where: {body.password-new_password2: (?s).}
    unless: {body.password-new_password1: (?s).}
    refuse: the new password has to be typed in both fields

  - kind: login
    method: POST
    path: ["{admin}/login/", /**/django-admin/login/]
    login: {name: username, password: password, failed: {status: 200}}
  # The login for private pages. It opens the admin too, for an account that has the right.
  - kind: login
    method: POST
    path: /**/_util/login/
    login: {name: username, password: password, failed: {status: 200}, members: true}
  - kind: anonymous
    method: [GET, HEAD]
    path: ["{admin}/login/", /**/django-admin/login/, "{admin}/sprite/", "{admin}/jsi18n/"]

  - kind: logout
    method: POST
    path: ["{admin}/logout/", /**/django-admin/logout/]
    # A staff account with no right to Wagtail gets this 302 too, without being logged out.
    ok: {status: [200, 302], where: {header.set-cookie: "^sessionid="}}

  # Wagtail makes a new session id at every save of this form.
  - method: POST
    path: "{admin}/account/"
    ok: {status: 302}
    rotates: true
    password:
      new: body.password-new_password1
      current: body.password-old_password
      wrong: {status: 200, where: {text: 'name="password-old_password"[^<>]*aria-invalid'}}
  - method: POST
    path: /**/django-admin/password_change/
    ok: {status: 302}
    rotates: true
    password:
      new: body.new_password1
      current: body.old_password
      # The field is marked since Django 5. Before, its errors stand above its label.
      wrong: {status: 200, where: {text: 'name="old_password"[^<>]*aria-invalid|</ul>\s*<div[^<>]*>\s*<label for="id_old_password"|</ul>\s*<label for="id_old_password"'}}
  - {method: GET, path: ["{admin}/account/", /**/django-admin/password_change/], when_expired: true}
  - method: POST
    path: &new_user ["{admin}/users/new/", /**/django-admin/*/*user/add/]
    ok: &user_saved {status: 302, or: &saved_in_place {status: 200, where: {text: 'id="django-admin-popup-response-constants"|^\{"success": true'}}}
    password: &first_password {new: body.password1, is_first: true}
    account:
      creates: &sent_name {from: [body.username, body.email], first: true}
      ask: {path: ./, headers: {X-Requested-With: XMLHttpRequest}, ok: &may_create {status: 200, where: {input.password2: ""}}}
  # A user model by another name is told from a model such as a bank account by its form.
  - method: POST
    path: &other_model "{admin_parent}/django-admin/*/*{account,member,person,staff,employee,customer,profile}/add/"
    where: &has_password {form.password2: ""}
    ok: *user_saved
    password: *first_password
    account: {creates: *sent_name, ask: {path: ./, ok: *may_create}}
  - method: POST
    path: "{admin_parent}/django-admin/*/*user/*/change/"
    where: {form._saveasnew: ""}
    ok: *user_saved
    password: *first_password
    account: {creates: *sent_name, ask: {path: ../../add/, ok: *may_create}}
  - method: POST
    path: "{admin_parent}/django-admin/*/*/*/password/"
    ok: {status: 302, where: {header.location: '^[^?]*/change/$'}}    # a refusal may lead back to the form
    rotates: true
    password: {new: body.password1, id: path.2, ask: &password_form {path: ./, optional: true, take: {name: &shown_name {from: [input.username, input.email], first: true}}}}
    account: {id: path.2, ask: *password_form}

  # The user's form is read before and after: no reply says whom a change was about, or what it changed.
  - method: POST
    path: "{admin}/users/edit/*/"
    ok: *user_saved
    rotates: true
    account:
      id: path.1
      ask: &wagtail_form
        path: "{admin}/users/edit/{id}/"
        headers: {X-Requested-With: XMLHttpRequest}
        take: &user
          name: *shown_name
          rights:
            from: [input.is_active, input.is_staff, input.is_superuser, input.groups, input.user_permissions]
            labelled: true
      gone: {status: 404}
      name: *sent_name
    password:
      new: body.password1
      id: path.1
      ask: {path: ./, headers: {X-Requested-With: XMLHttpRequest}, take: {name: *shown_name}}
  - method: &any_write [POST, PUT, DELETE]    # Django's generic views take them alike
    path: "{admin}/users/delete/*/"
    ok: {status: 302}
    account: {id: path.1, ask: *wagtail_form, gone: {status: 404}}
  - method: *any_write
    path: "{admin}/bulk/*/*{user,account,member,person,staff,employee,customer,profile}/*/"
    ok: {status: 302}
    account: {id: query.id, ask: *wagtail_form, gone: {status: 404}}
  - method: POST
    path: "{admin_parent}/django-admin/*/*user/*/change/"
    ok: {status: [200, 302]}    # 200 in a pop-up
    account:
      id: path.2
      ask: &django_form
        path: ../change/
        # Not the form of another model whose name ends in "user".
        ok: &is_user {status: 200, where: {text: 'name="is_(superuser|staff)"|href="\.\.[./0-9]*/password/"'}}
        take: *user
      gone: &no_such_user {status: 302, where: {header.location: /django-admin/$}}
      name: *sent_name
  - method: POST
    path: "{admin_parent}/django-admin/*/*{account,member,person,staff,employee,customer,profile}/*/change/"
    where: {form.is_staff: ""}
    ok: {status: [200, 302]}
    account: {id: path.2, ask: *django_form, gone: *no_such_user, name: *sent_name}
  - method: POST
    path: "{admin_parent}/django-admin/*/*{user,account,member,person,staff,employee,customer,profile}/*/delete/"
    ok: {status: [200, 302]}
    account: {id: path.2, ask: *django_form, gone: *no_such_user}
  # "Select all" names no account.
  - method: POST
    path: "{admin_parent}/django-admin/*/*user/"
    where: {body.select_across: (?i)^(?!0$|false$).}
    ok: {status: 302}
    account: {everyone: true}
  - method: POST
    path: "{admin_parent}/django-admin/*/*user/"
    ok: {status: 302}
    account:
      id: body._selected_action
      ask: {path: "{id}/change/", ok: *is_user, take: *user}
      gone: *no_such_user
  - method: *any_write
    path: ["{admin}/groups/**", "{admin_parent}/django-admin/auth/group/**"]
    ok: {status: 302}
    account: {everyone: true}

  # A reset runs on an anonymous session, which the gateway never saw issued.
  - kind: anonymous
    method: POST
    path: "{admin}/password_reset/confirm/*/set-password/"
    credentials: all
    ok: {status: 302}
    password: {new: body.new_password1, is_reset: true}
  - {kind: anonymous, path: "{admin}/password_reset/**", credentials: all}

  # An autosave follows an edit, so it is activity, but it comes twice a second.
  - method: POST
    path: ["{admin}/pages/*/edit/", "{admin}/pages/add/*/*/*/", "{admin}/snippets/*/*/{add,edit}/**"]
    where: {header.accept: ^application/json}
    unless: {value.submit_button: ""}
    counts: false
  - {method: GET, path: "{admin}/pages/*/view_draft/", counts: false}

  - kind: background
    path:
      - "{admin}/editing-sessions/**"
      - "{admin}/pages/**/preview/"
      - "{admin}/snippets/*/*/preview/**"

  # django-hijack, where its documentation mounts it.
  - {method: POST, path: "/**/hijack/{acquire,release}/", impersonates: true}

  # The API lies wherever the site has mounted it.
  - {kind: machine, path: /**, where: {header.authorization: wagtail_}}

  # The password of a private page, or of a private collection of documents.
  - kind: public
    door: login
    method: POST
    path: /**/authenticate_with_password/**
    unless: {path: "{admin}/|/django-admin/"}
    failed: {status: 200}

fit:
  - call: {path: "{admin}/login/", ok: {status: 200, where: {input.csrfmiddlewaretoken: "", text: wagtailadmin}}}
    hint: >-
      Wagtail's admin is not at {admin}, so it is NOT guarded: set upstream.admin_path.
      For Django alone, use the profile django. After a 400 or a 301, set public_url.

advice:
  # An empty login form, from the public origin.
  - call:
      method: POST
      path: "{admin}/login/"
      headers: {X-CSRFToken: "{random}", Origin: "{origin}"}
      cookies: {csrftoken: "{random}"}
      ok: {status: [200, 302]}
      otherwise:
        - &login_form {path: "{admin}/login/", optional: true, take: &token {token: input.csrfmiddlewaretoken}}
        - {method: POST, path: "{admin}/login/", headers: &with_token {X-CSRFToken: "{token}", Origin: "{origin}"}}
    hint: Add the public URL to Django's CSRF_TRUSTED_ORIGINS, or every login will be answered 403.

# There is no "who am I": the name is the one typed, and roles can only be probed.
# With this header a refusal is a plain 403, and leaves no message in the editor's session.
# A status is not enough: a maintenance page may answer 200 to all.
whoami:
  - path: "{admin}/account/"
    headers: {X-Requested-With: XMLHttpRequest}
    ok: {status: 200, where: {text: csrfmiddlewaretoken}}
    # A middleware wants a code or a new password first, or a visit to the single sign-on's provider.
    held_up: &held_up
      status: 302
      where:
        header.location: >-
          (?ix)^(?![^?]*(?:(?:log|sign).?in|{login}(?:\?|$)))
          [^?]*(?:\b(?:2fa|mfa|t?otp)|two.?factor|password.?(?:change|expired)|change.?password)|[?&]prompt=none
      or: {status: 403, where: {header.refresh_url: ""}}
    role: editor
    take: {email: input.name_email-email}
  # A search that finds nobody, since an editor can store what makes the list crash.
  - path: "{admin}/users/?q={random}"
    headers: {X-Requested-With: XMLHttpRequest}
    ok: {status: 200, where: {text: /users/\w}}
    held_up: *held_up
    role: administrator
  - path: "{admin}/users/new/"
    headers: {X-Requested-With: XMLHttpRequest}
    ok: {status: 200, where: {text: 'name="(is_superuser|groups)"'}}
    role: user-manager
    narrows: administrator
  - {path: "{admin_parent}/django-admin/jsi18n/", role: staff, ok: {status: 200, where: {header.content-type: javascript}}}
  # Users can be managed in Django's admin alone.
  - path: "{admin_parent}/django-admin/auth/user/"
    ok: {status: 200, where: {text: auth/user/\w}}
    denied: {status: [302, 403]}
    role: administrator
    narrows: staff
    # A user model of the project's own. The autocomplete for the user of a log entry answers whoever may list it.
    otherwise:
      - path: "{admin_parent}/django-admin/autocomplete/?app_label=admin&model_name=logentry&field_name=user"
        ok: {status: 200, where: {text: '^\{"results":'}}
        denied: {status: 403}
        role: administrator
        narrows: staff
        otherwise: {path: "{admin_parent}/django-admin/jsi18n/", role: (rights not told), narrows: staff}
      - path: "{admin_parent}/django-admin/"
        narrows: administrator
        optional: true
        take:
          models:
            from: text
            every: true
            pattern: '/(\w++/\w*?(?:user|account|member|person|staff|employee|customer|profile))/add/"'
      - path: "{admin_parent}/django-admin/{each}/add/"
        each: models
        ok: {status: 200, where: {text: 'name="(password2|is_superuser)"'}}
        denied: {status: [200, 403]}
        role: user-manager
        narrows: administrator
        last: true
      - {path: "{admin_parent}/django-admin/jsi18n/", role: (rights not told), narrows: administrator}
  - path: "{admin_parent}/django-admin/auth/user/add/"
    ok: {status: 200, where: {text: 'id="user_form"'}}
    denied: {status: [302, 403, 404]}
    role: user-manager
    narrows: administrator

# The login page of Django's admin names whoever posts its form, empty, with a session.
identify:
  - &own_form {path: "{admin}/account/", headers: {X-Requested-With: XMLHttpRequest}, optional: true, take: *token}
  - *login_form
  - method: POST
    path: "{admin_parent}/django-admin/login/"
    headers: {X-CSRFToken: "{token}", Origin: "{origin}", Accept-Language: en}
    take:
      name:
        from: text
        unescape: true
        # The words before the name, after it, and at the very end, since a name can hold any of them.
        pattern: >-
          (?x)class="(?:errornote|callout[ ]callout-danger)[^"<>]*+">\s*+(?:<p>\s*+)?
          (?>あなたは[ ]|您当前以|您目前以|(?:[^\s<]++[ ]++){1,6}?
          (?:as|als|nom|como|come|com[ ]a|som|sem|jako[ ]uživatel|jako|ako|kao|kot|kā|kaip|kiel|ca|mint|sebagai
          |kasutajana|käyttäjänä|khoản|ως|как|како|як|като|као)[ ])
          ([^<]+)
          (?:,[ ](?:but|mais|pero|però|ma|mas|maar|men|en|ale|ali|bet|sed|dar|de|tapi|tetapi|kuid|mutta|nhưng|αλλά|однако|але|но|али)[ ]
          |[ ]angemeldet,|[ ]men[ ]är[ ]|[ ]in[ ]nimate[ ]|[ ]але[ ]не[ ]аўт|[ ]として認証|登录，但|登入，但)
          [^<]*
          (?:account|utilisateur|diferente?|[kc]ont[oā]?|aanmeld|anmelden|účtu|računom|nalogom|notandi|vartotoju|fiókkal|lain|logida|tilille|khác
          |λογαριασμό|запись|аккаунт|профил|корисник|налогом|карыстальнікам|ログインしますか|账号登录吗|帳號登入)\s?[?？;]\s*+</

# Each admin logs out only the accounts that it admits.
end_session:
  - method: POST
    path: "{admin}/logout/"
    headers: {X-CSRFToken: "{random}", Origin: "{origin}"}
    cookies: {csrftoken: "{random}"}
    ok: {status: [200, 302]}
    # The token is in a cookie of another name, or in the session.
    otherwise:
      - *own_form
      - *login_form
      - {method: POST, path: "{admin}/logout/", headers: *with_token, ok: {status: [200, 302]}}
      - {method: POST, path: "{admin_parent}/django-admin/logout/", headers: *with_token, optional: true}
  - method: POST
    path: "{admin_parent}/django-admin/logout/"
    headers: {X-CSRFToken: "{random}", Origin: "{origin}"}
    cookies: {csrftoken: "{random}"}
    optional: true

errors:
  body: '{"success": false, "error_code": $reason, "error_message": $message, "details": $details}'

browser:
  panels:
    - {path: "{admin}", login_page: "{login}", return_parameter: next, password_page: "{admin}/account/"}
    - path: "{admin_parent}/django-admin"
      login_page: "{admin_parent}/django-admin/login/"
      return_parameter: next
      password_page: "{admin_parent}/django-admin/password_change/"
  other_login_pages: ["{admin}/login/"]
  signed_out_pages: ["{admin}/password_reset/", "{admin_parent}/django-admin/logout/", "{admin_parent}/_util/login/"]
  edit_forms: form[method=post i]
  # A form that came back with errors.
  unsaved_marks: form[method=post i] :is(.errornote, [aria-invalid=true])
  saved_events: ["w-autosave:success"]
  csrf: {cookie: csrftoken, field: csrfmiddlewaretoken, header: X-CSRFToken, value: '(?=.*[A-Z])[A-Za-z0-9]{32}'}
  own_account_pages: ["{admin}/account/"]

# A form that is turned down comes back with 200, and an editor without the right is sent to the dashboard.
writes:
  - method: POST
    path: "{admin}/password_reset/"
    anyone: true
    event: password_reset_requested
    resource: user
    account: body.email
    ok: &redirected {status: 302}
  - method: POST
    path: *new_user
    event: user_created
    resource: user
    account: *sent_name
    unless: &nested {path: /django-admin/(.*/)?django-admin/}    # Django's admin redirects any such path
    ok: &done {status: 302, where: &not_the_dashboard {header.location: "^(?!(/[\\w@-]+)?{admin}/$)"}, or: *saved_in_place}
  - {method: POST, path: *other_model, where: *has_password, event: user_created, resource: user, account: *sent_name, ok: *done}
  - {method: POST, path: /**/django-admin/*/*user/*/change/, where: {form._saveasnew: ""}, event: user_created, resource: user, account: *sent_name, unless: *nested, ok: *done}
  - {method: POST, path: "{admin}/users/edit/*/", event: user_updated, resource: user, id: path.1, ok: *done}
  - {method: POST, path: "/**/django-admin/*/*user/*/{change,password}/", event: user_updated, resource: user, id: path.2, unless: *nested, ok: *done}
  - {method: POST, path: ["{admin}/account/", /**/django-admin/password_change/], event: user_updated, resource: user, ok: *redirected}
  - {method: *any_write, path: "{admin}/users/delete/*/", event: user_deleted, resource: user, id: path.1, ok: *done}
  - {method: POST, path: /**/django-admin/*/*user/*/delete/, event: user_deleted, resource: user, id: path.2, unless: *nested, ok: *done}
  - {method: *any_write, path: "{admin}/bulk/*/*user/delete/", event: user_deleted, resource: user, id: query.id, ok: *done}
  - {method: *any_write, path: "{admin}/bulk/*/*user/*/", event: user_updated, resource: user, id: query.id, ok: *done}
  - method: POST
    path: /**/django-admin/*/*user/
    where: {body.action: ^delete_selected$, body.post: .}
    event: user_deleted
    resource: user
    id: body._selected_action
    unless: *nested
    ok: *done
  - method: POST
    path: "{admin}/api-tokens/new/"
    event: api_token_created
    resource: api_token
    id: body.name
    ok: {status: 200, where: {text: 'id="api-token-value"'}}
  - {method: *any_write, path: "{admin}/api-tokens/delete/*/", event: api_token_deleted, resource: api_token, id: path.1, ok: *done}
  - method: *any_write
    path: ["{admin}/groups/**", "/**/django-admin/auth/group/{,add/,*/change/,*/delete/}"]
    resource: role
    id: {from: path, pattern: '/(\d+)/'}
    ok: &saved {status: 302, where: *not_the_dashboard}
  - method: POST
    path: ["{admin}/{pages,snippets}/**", "/**/django-admin/**/{add,change,delete}/"]
    where: {header.accept: text/html}
    unless: {query._popup: ""}
    resource: entry
    id: {from: path, pattern: '/((?:pages|snippets/\w+/\w+(?:/\w+)?|django-admin/\w+/\w+)/\d+)/'}
    ok: *saved
  - method: POST
    path: &files "{admin}/{images,documents}/**"
    where: {header.accept: text/html}
    resource: file
    id: &file {from: path, pattern: '/(\w+/\d+)/'}
    ok: *saved
  - {method: POST, path: *files, resource: file, id: *file}
  - {method: POST, path: "{admin}/**", where: {header.accept: text/html}, ok: *saved}

rehearsal:
  admins:
    - {text: 'id="wagtail-config"'}
    - {text: 'id="user-tools"|(?s:admin/css/login.*id="login-form")', secondary: true}
  languages: [en, fr, de, es, it, nl, pt, pl, ru, ja, zh-hans]
