# Strapi 5.24 and later: a short-lived bearer token and a rotating refresh cookie.
# Strapi's admin.url moves the panel's pages ({admin}); its API stays under /admin.
cms: strapi
admin_path: /admin
api_prefix: /api
admin_prefixes:
  [/admin, /content-manager, /content-type-builder, /content-releases, /review-workflows, /users-permissions, /upload, /i18n, /email, /mcp]
encoding: json
paths: {ignore_case: true, ignore_final_slash: true}
names: {fold: [lower]}
password_fold: bcrypt
needs_role: true
top_role: strapi-super-admin
roles:
  stock: {strapi-super-admin: [Admin, Administrator, strapi-admin], strapi-editor: [], strapi-author: []}
  # A custom role's code is its first name and the time at which it was made.
  name_in_code: ^(?:strapi-)?(.+?)(?:-[0-9a-z]{8})?$

# Plugins add admin routes at the root, so all is guarded but the public routes below.
protect: ["/**"]

values:
  # Strapi reads a token from the Authorization header alone. A plugin may look in the query or the panel's cookie too.
  token_places: {from: [header.authorization, cookie.jwtToken, target], labelled: true}

credentials:
  bearer:
    issued: [body.data.token, cookie.jwtToken]    # the cookie, after a single sign-on
    # A plugin's single sign-on hands it over in a page, whose script stores it.
    in_page: {from: text, pattern: '(?s)^\s*+<.{0,20000}?jwtToken[''"]?[=,]\s*[''"]{0,2}(eyJ[\w.-]+)'}
    placeholders: ["null", undefined]    # what the panel sends when it is signed out
  cookies:
    - {name: strapi_admin_refresh, path: [/admin, "{admin}"], companions: [strapi_admin_refresh.sig]}
  owner_claim: userId
  # Admin, API and transfer tokens. A session's token is a JWT, which has dots.
  key: (?i)bearer +[0-9a-f]{64,}

routes:
  - kind: login
    method: POST
    path: /admin/login
    set: {deviceId: "{device}"}
    login: {name: email, password: password, failed: {status: [400, 401]}}

  # An invitation, and the first administrator.
  - kind: login
    method: POST
    path: [/admin/register, /admin/register-admin]
    set: {deviceId: "{device}"}
    password: {new: [body.userInfo.password, body.password], is_first: true}
    login:
      failed: {status: 400, where: {body.error.message: "(?i)invalid registration|cannot register"}}

  - kind: login
    method: POST
    path: /admin/reset-password
    password: {new: body.password}
    login:
      failed: {status: 400, where: {body.error.name: ApplicationError}}

  # Single sign-on, in the Enterprise edition.
  - kind: login
    method: [GET, POST]
    path: /admin/connect/*
    login: {sso: true}

  - {kind: refresh, method: POST, path: /admin/access-token}

  # Without a deviceId, Strapi ends the account's sessions on every device.
  - kind: logout
    method: POST
    path: /admin/logout
    set: {deviceId: "{device}"}

  # Written anew, since Strapi finds a password under names such as [password] too.
  - method: PUT
    path: /admin/users/me
    canonical: true
    password:
      new: body.password
      current: body.currentPassword
      wrong: {status: 400, where: {body.error.details.currentPassword: ""}}
      ends_session: true
    account:
      ask: {path: /admin/users/me, take: {id: body.data.id, name: body.data.email, email: body.data.email}}
      name: reply.body.data.email
  - {method: DELETE, path: /admin/users/me/sessions/**, account: {}}
  - method: PUT
    path: /admin/users/*
    canonical: true
    password:
      new: body.password
      id: path.1
      ask:
        - method: POST
          path: /admin/permissions/check
          body: {permissions: [{action: "admin::users.update"}]}
          ok: {status: 200, where: {body.data: ^true$}}
        - {path: "", take: {id: body.data.id}}
    account:
      # The path's id has many spellings. For an API key, with which nothing is asked, the reply has the true one.
      id: [path.1, reply.body.data.id]
      ask: &user
        path: /admin/users/{id}
        take:
          id: body.data.id
          name: body.data.email
          email: body.data.email
          rights: {from: [body.data.roles.code, body.data.isActive], labelled: true}
      gone: {status: 404}
      name: reply.body.data.email
  - {method: DELETE, path: /admin/users/*, account: {id: path.1, ask: *user, gone: {status: 404}}}
  - {method: POST, path: /admin/users/batch-delete, account: {id: body.ids, ask: *user, gone: {status: 404}}}

  # What the panel needs to draw the profile page.
  - method: GET
    path: /admin/{users/me,users/me/permissions,information,providers/isSSOLocked,license-limit-information}
    where: {header.authorization: "(?i)bearer"}
    when_expired: true
  - {method: POST, path: /admin/permissions/check, when_expired: true}

  - {kind: machine, path: /admin/transfer/runner/**, websocket: true}

  - {method: GET, path: /content-manager/preview/url/**, counts: false}
  - kind: background
    method: GET
    path: [/i18n/ai-localization-jobs/**, /upload/ai-metadata-jobs/**]

  - kind: anonymous
    method: [GET, HEAD]
    path: [/admin/init, /admin/providers, /admin/project-type, /admin/registration-info, /content-manager/preview/script]
  - {kind: anonymous, method: POST, path: /admin/forgot-password, canonical: true}
  # The panel's pages and files.
  - kind: anonymous
    method: [GET, HEAD]
    path: "{admin}/**"
    unless: {header.authorization: "(?i)bearer"}

  # The end users' doors.
  - kind: public
    door: login
    method: [GET, HEAD, POST]
    path: ["{api}/auth/{local,forgot-password,change-password}", "{api}/auth/*/callback"]
    failed: {status: 400}
  - kind: public
    door: register
    method: POST
    path: "{api}/auth/{local/register,send-email-confirmation}"
    failed: {status: 400}
  - kind: public
    door: token
    method: [GET, HEAD, POST]
    path: "{api}/auth/{refresh,reset-password,email-confirmation}"
    failed: {status: [400, 401]}
  # The documentation plugin's own password.
  - kind: public
    door: login
    method: POST
    path: /documentation/login
    unless: {header.authorization: ""}
    failed: {status: 302, where: {header.location: error=password}}

  - kind: public
    path: [/, "{api}/**", /uploads/**, /graphql, /_health]

  # A browser's CORS preflight, to any plugin. It carries no credential, and Strapi answers it before any route.
  - kind: background
    needs_session: false
    method: OPTIONS
    path: /**
    where: {header.origin: ., header.access-control-request-method: .}

  # Files in Strapi's public folder. A page's own files load whatever cookies the browser has.
  - kind: public
    method: [GET, HEAD]
    path:
      - /.well-known/**
      - /**/*.{txt,xml,json,html,css,js,map,ico,png,jpg,jpeg,gif,svg,webp,avif,woff,woff2,ttf,pdf,mp4,webmanifest}
    unless: {header.authorization: ""}
  # Any other file looks just like a plugin's route. With no token, Strapi refuses all routes but those that a plugin
  # has opened to everyone with `auth: false`. Its own prefixes stay guarded, but for files in folders of the same name.
  - kind: public
    method: [GET, HEAD]
    path: /**
    where:
      path: >-
        (?isx) ^(?!/(?:admin|content-(?:manager|type-builder|releases)|review-workflows|users-permissions|mcp)(?:[/;]|$))
        (?!/(?:upload|i18n|email)(?:[/;][^.]*)?$)
        {not_websocket}
        (?!.*(?:/[/;]|\\|/\.\.?(?:[/;]|$)))
    unless: {value.token_places: '^(?:header|cookie)|\.eyJ|[0-9a-f]{128}'}

fit:
  - call: {path: /admin/init, ok: {status: 200, where: {body.data.hasAdmin: ""}}}
    hint: This does not look like Strapi. Check upstream.url and upstream.profile.
  - call: {method: POST, path: /admin/access-token, ok: {status: 401}}
    hint: This Strapi looks older than 5.24. Use the profile strapi-legacy.
  - call: {path: "{admin}/auth/login", headers: {Accept: text/html}}
    hint: >-
      Strapi's panel is not at {admin}. Set upstream.admin_path to Strapi's admin.url.
      A panel on another server needs allowed_origins; see docs/strapi.md.

advice:
  # Two failed logins under a name of nobody's. Strapi's limiter counts them together if it sees one address.
  - call: {method: POST, path: /admin/login, body: {email: "{once}@check.invalid", password: "{once}"}, ok: {status: 400}}
    per_address: header.x-ratelimit-remaining
    hint: >-
      Set `proxy: { koa: true }` in Strapi's config/server.js (on Strapi 4, `proxy: true`).
      Until then, Strapi's own login limiter sees one address for everyone, so five wrong passwords from a stranger
      hold an owner out for five minutes, on a known device too.
  # Five more, and a sixth that the limiter turns down unless it is off or has been raised.
  - &spend
    call: {method: POST, path: /admin/login, body: {email: limiter@check.invalid, password: "{once}"}, ok: {status: [400, 429]}}
    hint: Strapi's login did not answer as it does to a wrong password. Look in Strapi's log.
  - *spend
  - *spend
  - *spend
  - *spend
  - call: {method: POST, path: /admin/login, body: {email: limiter@check.invalid, password: "{once}"}, ok: {status: 400}}
    hint: >-
      Strapi's own login limiter is on: by default five logins in five minutes for a name and an address, right ones included.
      Whoever shares an owner's address can hold them out with it, `accounts unlock` does not lift it, and what it turns down
      is neither counted nor audited. Set `rateLimit: { enabled: false }` in Strapi's config/admin.js, and leave it to `lockout`.
  # Every Strapi has this route.
  - call: {path: "{api}/upload/files", ok: {status: [200, 401, 403]}}
    hint: Strapi's content API is not at {api}. Set upstream.api_prefix to `rest.prefix` of Strapi's config/api.js.

whoami:
  - path: /admin/users/me
    take: {id: body.data.id, name: body.data.email, email: body.data.email, roles: body.data.roles.code}

end_session:
  # An idle session's bearer has expired by now, and the logout needs one.
  - {method: POST, path: /admin/access-token, optional: true}
  - method: POST
    path: /admin/logout
    body: {deviceId: "{device}"}
    ok: {status: [200, 401]}

errors:
  # The panel shows only the message. The hint is for whoever calls a path that the gateway took for the admin's.
  body: >-
    {"data": null, "error": {"status": $status, "name": $name, "message": $message, "details": $details,
    "hint": "If this path is not the admin's, name it in the gateway's upstream.api_prefix or upstream.public_paths."}}
  names: {400: BadRequestError, 401: UnauthorizedError, 403: ForbiddenError, 413: PayloadTooLargeError, 429: RateLimitError}

browser:
  panels:
    - path: "{admin}"
      login_page: "{admin}/auth/login"
      return_parameter: redirectTo
      returns_within_panel: true
      password_page: "{admin}/me"
  signed_out_pages: ["{admin}/auth/"]
  token_storage: [jwtToken]
  own_account_pages: ["{admin}/me"]
  renewal: /admin/access-token
  handover:
    # The box has no name. The one on the form of an invitation is for a newsletter.
    remember_mark: form:not(:has([name=confirmPassword])) :is([aria-checked=true], :checked)
    remembered: {local_storage: jwtToken}
    otherwise: {cookies: jwtToken}
    flags: {isLoggedIn: "true"}

writes:
  # Questions that the panel asks with a POST.
  - {method: POST, path: [/admin/permissions/check, /content-manager/uid/*, /admin/telemetry-properties], skip: true}

  - method: POST
    path: /admin/forgot-password
    anyone: true
    event: password_reset_requested
    resource: user
    account: body.email
  - method: POST
    path: /admin/register-admin
    anyone: true
    event: user_created
    resource: user
    id: reply.body.data.user.id
    account: reply.body.data.user.email
  - method: POST
    path: /admin/register
    anyone: true
    event: user_verified
    resource: user
    id: reply.body.data.user.id
    account: reply.body.data.user.email

  - method: POST
    path: /admin/users
    event: user_created
    resource: user
    id: reply.body.data.id
    account: reply.body.data.email
    state: &created {within: data}
  - method: PUT
    path: /admin/users/*
    event: user_updated
    resource: user
    id: &id {from: [reply.body.data.id, path.1], first: true}
    account: reply.body.data.email
    state: &updated {ask: {path: ""}, within: data}
  - method: DELETE
    path: /admin/users/*
    event: user_deleted
    resource: user
    id: *id
    account: reply.body.data.email
    state: &deleted {ask: {path: ""}, after: none, within: data}
  - method: POST
    path: /admin/users/batch-delete
    event: user_deleted
    resource: user
    id: body.ids
    account: reply.body.data.email
    state: &deleted_many {after: removed, within: data}

  - {method: POST, path: /admin/roles, resource: role, id: reply.body.data.id, state: *created}
  - {method: PUT, path: /admin/roles/*, resource: role, id: *id, state: *updated}
  - {method: PUT, path: /admin/roles/*/permissions, resource: role, id: path.2, state: *updated}
  - {method: DELETE, path: /admin/roles/*, resource: role, id: *id, state: *deleted}
  - {method: POST, path: /admin/roles/batch-delete, resource: role, id: body.ids, state: *deleted_many}
  - method: PUT
    path: /users-permissions/roles/*
    resource: role
    id: {from: path, pattern: users-permissions/.*}
    state: {ask: {path: ""}, after: ask, within: role}

  - method: POST
    path: /admin/{api-tokens,admin-tokens,transfer/tokens}
    event: api_token_created
    resource: api_token
    id: reply.body.data.id
    state: *created
  - method: POST
    path: /admin/{api-tokens,admin-tokens,transfer/tokens}/*/regenerate
    event: api_token_regenerated
    resource: api_token
    id: path.2
  - {method: PUT, path: &token "/admin/{api-tokens,admin-tokens,transfer/tokens}/*", resource: api_token, id: *id, state: *updated}
  - {method: DELETE, path: *token, event: api_token_deleted, resource: api_token, id: *id, state: *deleted}

  - {method: POST, path: /admin/webhooks, resource: webhook, id: reply.body.data.id, state: *created}
  - {method: PUT, path: /admin/webhooks/*, resource: webhook, id: *id, state: *updated}
  - {method: DELETE, path: /admin/webhooks/*, resource: webhook, id: *id, state: *deleted}

  - method: [POST, PUT]
    path: [/admin/project-settings, /upload/settings, /users-permissions/advanced]
    resource: cms_settings
    id: path
    state: {ask: {path: ""}, after: ask, within: data}

  - method: [POST, PUT, DELETE]
    path: /content-manager/{collection,single}-types/**
    resource: entry
    id: {from: path, pattern: '-types/(.+?)(?:/actions/|/?$)'}
  - {method: [POST, PUT, DELETE], path: /upload/**, resource: file, id: query.id}

rehearsal:
  roles: {path: /admin/roles, names: body.data.code, labels: body.data.name}
