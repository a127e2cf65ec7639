# Django's admin: a form and a session cookie. Outside the admin the cookie is the site's own business.
cms: django
admin_path: /admin
login_path: "{admin}/login/"
# A language, as i18n_patterns puts it.
prefix: ^(/(?!api/|app/)[a-z]{2,3}(?:[-_@]\w{2,8}){0,2})(?={admin}/)
encoding: form
names: {fold: [trim, nfkc]}
password_ends_sessions: true
top_role: administrator
protect: ["{admin}/**"]

credentials:
  cookies:
    - name: sessionid
      # A key in a database, a cache or a file; or the session itself, signed.
      renamed: (?=.*[g-z])[a-z0-9]{32}|\.?[\w-]++:\w++:[\w-]{27,}
      owner_keys: [_auth_user_id, _auth_user_hash]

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
    password:
      new: body.new_password1
      current: body.old_password
      # The field is marked since Django 5. Before, its errors stand above its label.
      wrong: {status: 200, where: {text: 'name="old_password"[^<>]*aria-invalid|</ul>\s*<div[^<>]*>\s*<label for="id_old_password"|</ul>\s*<label for="id_old_password"'}}
  - {method: GET, path: "{admin}/password_change/", when_expired: true}
  - method: POST
    path: "{admin}/*/*user/add/"
    ok: &user_saved {status: 302, or: {status: 200, where: {text: 'id="django-admin-popup-response-constants"'}}}
    password: &first_password {new: body.password1, is_first: true}
    account: {creates: &sent_name {from: [body.username, body.email], first: true}, ask: {path: ./, ok: &may_create {status: 200, where: {input.password2: ""}}}}
  # A user model by another name is told from a model such as a bank account by its form.
  - method: POST
    path: &other_model "{admin}/*/*{account,member,person,staff,employee,customer,profile}/add/"
    where: &has_password {form.password2: ""}
    ok: *user_saved
    password: *first_password
    account: {creates: *sent_name, ask: {path: ./, ok: *may_create}}
  - method: POST
    path: "{admin}/*/*user/*/change/"
    where: {form._saveasnew: ""}
    ok: *user_saved
    password: *first_password
    account: {creates: *sent_name, ask: {path: ../../add/, ok: *may_create}}
  - method: POST
    path: "{admin}/*/*/*/password/"
    ok: {status: 302, where: {header.location: '^[^?]*/change/$'}}    # a refusal may lead back to the form
    rotates: true
    password: {new: body.password1, id: path.2, ask: &password_form {path: ./, optional: true, take: {name: &shown_name {from: [input.username, input.email], first: true}}}}
    account: {id: path.2, ask: *password_form}

  # The user's form is read before and after: no reply says whom a change was about, or what it changed.
  - method: POST
    path: "{admin}/*/*user/*/change/"
    ok: {status: [200, 302]}    # 200 in a pop-up
    account:
      id: path.2
      ask: &user_form
        path: ../change/
        # Not the form of another model whose name ends in "user".
        ok: &is_user {status: 200, where: {text: 'name="is_(superuser|staff)"|href="\.\.[./0-9]*/password/"'}}
        take: &user
          name: *shown_name
          rights:
            from: [input.is_active, input.is_staff, input.is_superuser, input.groups, input.user_permissions]
            labelled: true
      gone: &no_such_user {status: 302, where: {header.location: "{admin}/$"}}
      name: *sent_name
  - method: POST
    path: "{admin}/*/*{account,member,person,staff,employee,customer,profile}/*/change/"
    where: {form.is_staff: ""}
    ok: {status: [200, 302]}
    account: {id: path.2, ask: *user_form, gone: *no_such_user, name: *sent_name}
  - method: POST
    path: "{admin}/*/*{user,account,member,person,staff,employee,customer,profile}/*/delete/"
    ok: {status: [200, 302]}
    account: {id: path.2, ask: *user_form, gone: *no_such_user}
  # "Select all" names no account.
  - {method: POST, path: "{admin}/*/*user/", where: {body.select_across: "(?i)^(?!0$|false$)."}, ok: {status: 302}, account: {everyone: true}}
  - method: POST
    path: "{admin}/*/*user/"
    ok: {status: 302}
    account:
      id: body._selected_action
      ask: {path: "{id}/change/", ok: *is_user, take: *user}
      gone: *no_such_user
  - {method: POST, path: "{admin}/auth/group/**", ok: {status: 302}, account: {everyone: true}}

  # django-sesame would carry it out as the token's owner, before any reply could be held back.
  - method: [POST, PUT, PATCH, DELETE]
    path: "{admin}/**"
    where: {query.sesame: ""}
    refuse: a sign-in link has to be opened by itself, so leave sesame out of this request

  # django-hijack, where its documentation mounts it.
  - {method: POST, path: "/**/hijack/{acquire,release}/", impersonates: true}

  # Where Django's documentation mounts the admin's password reset. It runs on an anonymous session.
  - {kind: anonymous, path: "{admin}/password_reset/**", credentials: all}

fit:
  - call:
      path: "{admin}/login/"
      ok: {status: 200, where: {input.csrfmiddlewaretoken: "", text: 'id="login-form"'}}
      # The site may have a login page of its own, to which the admin's leads.
      otherwise: {path: "{admin}/jsi18n/", ok: {status: 302, where: {header.location: '{admin}/login/\?next='}}}
    hint: >-
      Django's admin is not at {admin}, so it is NOT guarded: set upstream.admin_path.
      For Wagtail, use the profile wagtail. After a 400 or a 301, set public_url.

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

# Django has no "who am I": the name is the one typed, and roles can only be probed.
# A status is not enough: a maintenance page may answer 200 to all.
whoami:
  - path: "{admin}/jsi18n/"
    ok: {status: 200, where: {header.content-type: javascript}}
    # A middleware wants a code or a new password first, or a visit to the single sign-on's provider.
    held_up: &held_up
      status: 302
      where:
        header.location: >-
          (?ix)^(?![^?]*(?:(?:log|sign).?in|{login}(?:\?|$)))
          [^?]*(?:\b(?:2fa|mfa|t?otp)|two.?factor|password.?(?:change|expired)|change.?password)|[?&]prompt=none
    role: staff
  - path: "{admin}/auth/user/"
    ok: {status: 200, where: {text: auth/user/\w}}
    denied: {status: [401, 403], or: {status: 302, where: {header.location: "{admin}/login/"}}}
    held_up: *held_up
    role: administrator
    # A user model of the project's own. The autocomplete for the user of a log entry answers whoever may list it.
    otherwise:
      - path: "{admin}/autocomplete/?app_label=admin&model_name=logentry&field_name=user"
        ok: {status: 200, where: {text: '^\{"results":'}}
        denied: {status: 403}
        role: administrator
        narrows: staff
        otherwise: {path: "{admin}/jsi18n/", role: (rights not told), narrows: staff}
      - path: "{admin}/"
        narrows: administrator
        optional: true
        take:
          models:
            from: text
            every: true
            pattern: '/(\w++/\w*?(?:user|account|member|person|staff|employee|customer|profile))/add/"'
      - path: "{admin}/{each}/add/"
        each: models
        ok: {status: 200, where: {text: 'name="(password2|is_superuser)"'}}
        denied: {status: [200, 403]}
        role: user-manager
        narrows: administrator
        last: true
      - {path: "{admin}/jsi18n/", role: (rights not told), narrows: administrator, last: true}
      # The autocomplete also refuses a superuser if the model is not in the admin. The groups' list does not.
      - {path: "{admin}/auth/group/", role: (rights not told), narrows: staff, ok: {status: [200, 404]}}
  - {path: "{admin}/auth/user/add/", role: user-manager, narrows: administrator, ok: {status: 200, where: {text: 'id="user_form"'}}}

# The login page names whoever posts its form, empty, with a session.
identify:
  - &own_form {path: "{admin}/password_change/", optional: true, take: *token}
  - *login_form
  - method: POST
    path: "{admin}/login/"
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

browser:
  panels:
    - {path: "{admin}", login_page: "{login}", return_parameter: next, password_page: "{admin}/password_change/"}
  other_login_pages: ["{admin}/login/"]
  signed_out_pages: ["{admin}/logout/", "{admin}/password_reset/"]
  edit_forms: form[method=post i]
  # A form that came back with errors.
  unsaved_marks: form[method=post i] :is(.errornote, [aria-invalid=true])
  csrf: {cookie: csrftoken, field: csrfmiddlewaretoken, header: X-CSRFToken, value: '(?=.*[A-Z])[A-Za-z0-9]{32}'}
  own_account_pages: ["{admin}/password_change/"]

# A form that is turned down comes back with 200.
writes:
  - method: POST
    path: "{admin}/password_reset/"
    anyone: true
    event: password_reset_requested
    resource: user
    account: body.email
    ok: &saved {status: 302}
  - {method: POST, path: "{admin}/*/*user/add/", event: user_created, resource: user, account: *sent_name, ok: *user_saved}
  - {method: POST, path: *other_model, where: *has_password, event: user_created, resource: user, account: *sent_name, ok: *user_saved}
  - {method: POST, path: "{admin}/*/*user/*/change/", where: {form._saveasnew: ""}, event: user_created, resource: user, account: *sent_name, ok: *user_saved}
  - {method: POST, path: "{admin}/*/*user/*/{change,password}/", event: user_updated, resource: user, id: path.2, ok: *user_saved}
  - {method: POST, path: "{admin}/*/*user/*/delete/", event: user_deleted, resource: user, id: path.2, ok: *user_saved}
  - method: POST
    path: "{admin}/*/*user/"
    where: {body.action: ^delete_selected$, body.post: .}
    event: user_deleted
    resource: user
    id: body._selected_action
    ok: *saved
  - {method: POST, path: "{admin}/auth/group/{,add/,*/change/,*/delete/}", resource: role, id: {from: path, pattern: 'group/(\d+)'}, ok: *saved}
  - method: POST
    path: "{admin}/**/{add,change,delete}/"
    unless: {query._popup: ""}
    resource: entry
    id: {from: path, pattern: '{admin}/(.+)/\w+/$'}
    ok: *saved
  - {method: POST, path: "{admin}/password_change/", event: user_updated, resource: user, ok: *saved}

rehearsal:
  admins:
    - {text: 'id="wagtail-config"', profile: wagtail}
    - {text: 'id="user-tools"|(?s:admin/css/login.*id="login-form")'}
  languages: [en, fr, de, es, it, nl, pt, pl, ru, ja, zh-hans]
