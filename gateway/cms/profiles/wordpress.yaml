# WordPress: a form and session cookies, which its REST API honours on any path.
# A script is matched with any suffix, and a door under any prefix too, since web servers run them there.
cms: wordpress
admin_path: /wp-admin
login_path: "{admin_parent}/wp-login.php"
encoding: form
dialect: php
paths: {ignore_case: true}
# A site of a network. Its web server drops one segment of any name, and Apache any number before a script.
prefix: >-
  (?isx)^{admin_parent}(?!/wp-admin/(?!wp-admin/))(
  /(?![^/]*\.php/)[^/]++(?=/(?:wp-admin|wp-login\.php|wp-json)(?:/|$))|(?:/[\w-]++){2,16}?(?=/wp-admin/[\w/-]*\.php))
names:
  fold: [trim, lower]
  # WordPress would swap these or cut them out of the name, escapes and entities even after it has dropped accents.
  refuse: "%[0-9a-fA-F]{2}|&.+;|[£€ĸĿŀŉŊŋẞ]|[%&].*[^ -~]"
  by_email: true
protect: "{admin}/**"
roles: {stock: {administrator: Admin, editor: [], author: [], contributor: [], subscriber: [], super-admin: Network Admin}}
password_fold: trim
password_ends_sessions: true
password_cookies: wp-postpass
top_role: administrator
method_overrides: [query._method, header.x-http-method-override]
status_hidden_by: query._envelope
member_roles: [subscriber, customer]
capabilities:
  # Reading, and taking part in a forum.
  harmless: exist|read|level_0|spectate|participate|read_private_\w+|(publish|edit)_(topics|replies)|assign_topic_tags
  editorial: >-
    (?x)(edit|publish|delete)_(others_|published_|private_)?(posts|pages|products)|moderate_comments|unfiltered_\w+|import|export|
    (list|create|edit|promote|delete|remove)_users|\w+_(plugins|themes|core)|edit_(theme_options|files)|
    manage_(options|categories|network\w*|woocommerce)
  judged_roles: [subscriber, customer]

login_forms:
  # The Two-Factor plugin's form; Wordfence's question before a login; a short login page with another form and no error.
  # Each starts with plain text, which is quick to look for in a theme's page.
  pending: &second_step
    status: 200
    where: {text: 'name="wp-auth-nonce"'}
    or:
      status: 200
      where: {text: '^\{"login":1'}
      or:
        status: 200
        where: {text: '<body class="login (?=(?:[^"]{1,64}+|"(?!(?:login_error|pwd)")){0,2000}+$)(?:[^<]{1,64}+|<(?!form )){0,1000}+<form '}
  token: {from: text, pattern: '(?s)^\s*\{.{0,200}?"(?i:token|jwt|\w*_?(?:access|auth)_?token)":\s*"(eyJ[\w.-]+|\w{32,})"'}
  token_owner:
    path: &me "{admin_parent}/index.php?rest_route=/wp/v2/users/me&context=edit&_fields=id,username,email,roles,capabilities&_={random}"
    headers: {Authorization: "Bearer {token}"}
    ok: &shows_me {status: 200, where: {body.id: "", body.username: "", text: '"roles":'}}
    take: &my_rights {id: body.id, name: body.username, email: body.email, roles: body.roles, capabilities: body.capabilities.*}

values:
  nonce: [header.x-wp-nonce, query._wpnonce]
  action: {from: [form.action, query.action], first: true}
  has_body: {from: [header.content-type, header.content-length, header.transfer-encoding], pattern: "[^0]"}
  rest_route: [query.rest_route, form.rest_route]
  other_than_login: {from: [form.action, query.action], first: true, pattern: ^(postpass|logout|lostpassword|retrievepassword|resetpass|rp|register|checkemail|confirmaction|confirm_admin_email)$}
  # The route of a request to the REST API, which a form or the query gives before the path does.
  rest: {from: [form.rest_route, query.rest_route, path], first: true, labelled: true, pattern: '(?is)^(?:\w+\.rest_route=|path=.*?/wp-json)(.*)'}
  rest_me: {from: [form.rest_route, query.rest_route, path], first: true, labelled: true, pattern: '(?i)^(?:\w+\.rest_route=|path=.*?/wp-json)/wp/v2/users/(me)\n?[/\\]*$'}

credentials:
  everywhere: true
  calls_itself: true
  cookies:
    - pattern: wordpress_logged_in_[0-9a-f]{32}
      path: [/, "{admin_parent}/"]
      # Constants can give the cookies any name. WordPress signs the whole value, so it has no other form.
      value: '(?s)([^|]++)\|\d++\|[^|]*+\|[0-9a-f]{64}'
    - {pattern: "wordpress_(sec_)?[0-9a-f]{32}", path: ["{admin}", "{admin_parent}/wp-content/plugins"]}
  # Application passwords, and whatever a plugin takes there.
  key: .+

routes:
  # The lists of posts obey rest_route too, and a web server hands a missing file to index.php.
  - path: ["{admin}/**", /**/wp-login.php/**, "{admin_parent}/wp-login/**", "{login_glob}"]
    where: {value.rest_route: ""}
    unless: {path: '^{admin}/admin-(ajax|post)\.php$'}
    refuse: rest_route is not accepted on this path
  # Of two scripts in a path, the first runs. WordPress cuts what follows it at a question mark.
  - {path: /**/*.php/**, where: {path: '(?is)\.php/.*(\?|\.php(/|$))'}, refuse: a script's name is followed by another's or by a question mark}
  - {path: /**, where: {path: '[\x00-\x1f]'}, refuse: a control character is not accepted in a path}
  # After a wrong password the login page puts its path in a cookie, and so can be made to fail for those alone.
  - path: &login [/**/wp-login.php/**, "{admin_parent}/wp-login/**", "{login_glob}"]
    where: {path: '[,;]|^.{100}|^(?:{admin_parent})?+.*[^ -~]'}
    refuse: the login's path is too long, or holds a comma, a semicolon or a letter beyond ASCII
  # WordPress would take these for no login, and the gateway for one.
  - method: POST
    path: *login
    where: {body.pwd: "", value.other_than_login: ""}
    refuse: &no_login a login's password is not accepted with this action
  - {method: POST, path: *login, where: {query.key: "", body.pwd: ""}, refuse: *no_login}
  - {method: POST, path: *login, where: {header.cookie: (?i)wp-resetpass-(?:(?!wp-resetpass-).)*+wp-resetpass-}, refuse: a reset's cookie is given twice}

  # On a single site, /tag/wp-admin/ is a page like any other. A network leads a visitor to its login by itself.
  - kind: public
    path: &like_a_site "{admin_parent}/*/wp-admin/**"
    where: &no_script {path: '(?is)^(?!{admin}/|.*\.php)'}
    unless: {header.cookie: &signed_in '(?i)wordpress.(logged|sec|[0-9a-f]{32})|(\||%7c)[0-9a-f%]{64}'}
  - {method: GET, path: *like_a_site, where: *no_script, unless: {target: '\?|/(css|js|images)/'}, members: true}

  # Only a save that WordPress accepted redirects.
  # With a query or another action, the profile page runs a plugin's code instead.
  - method: POST
    path: "{admin}/profile.php"
    where: {target: '^[^?]*$', body.action: ^update$}
    when_expired: true
    members: true
    ok: &saved {status: 302, where: {header.location: "[?&]updated=1"}}
    rotates: true
    password: &form_password
      new: body.pass1
      where: {body.pass1: '^(?![ \t\n\r\x0b]*+0?[ \t\n\r\x0b]*+$)'}    # PHP takes a blank or 0 for none
      id: [body.user_id, query.user_id]
      ask: &may_edit
        - &nonce
          path: "{admin}/admin-ajax.php?action=rest-nonce"
          # A plugin may print a warning or a byte order mark before it.
          ok: {status: 200, where: {text: &a_nonce '(?:^\s*+|(?=[0-9a-f]{10}\s*+$))(\w++)\s*+$'}}
          take: {nonce: {from: text, pattern: *a_nonce}}
          denied: &nobody {status: 400, where: {text: '(^|\W)0\s*$'}}
        - path: "{admin_parent}/index.php?rest_route=/wp/v2/users/{which}&context=edit&_fields=id"
          headers: {X-WP-Nonce: "{nonce}"}
          ok: {status: 200, where: {header.allow: POST}}
          take: {id: body.id}
    account: &form_user
      id: [body.user_id, query.user_id]
      or_own: true
      ask: &show_user
        - *nonce
        - path: "{admin_parent}/index.php?rest_route=/wp/v2/users/{id}&context=edit&_fields=id,username,email,roles"
          headers: {X-WP-Nonce: "{nonce}"}
          take: {id: body.id, name: body.username, email: body.email, rights: body.roles}
      gone: &no_such_user {status: 404, where: {body.code: ^rest_user_invalid_id$}}
  - method: POST
    path: "{admin}/user/profile.php"
    where: {target: '^[^?]*$', body.action: ^update$}
    members: true
    ok: *saved
    rotates: true
    password: *form_password
    account: *form_user
  - method: POST
    path: "{admin}{,/network,/user}/{profile,user-edit}.php/**"
    ok: *saved
    rotates: true
    password: *form_password
    account: *form_user
  - {method: GET, path: "{admin}/profile.php", unless: {target: '\?(?!updated=1$)'}, when_expired: true, members: true}
  # With the links that confirm a new address, or take it back.
  - {method: GET, path: "{admin}{,/user}/profile.php", unless: {target: '[?&](?!(updated|newuseremail|dismiss|_wpnonce|error|wp_http_referer|user_switched|switched_back)=)'}, members: true}
  - {method: POST, path: "{admin}{,/network}/user-new.php/**", password: {new: body.pass1, is_first: true}}
  - path: "{admin}/users.php/**"
    where: {value.action: ^dodelete$}
    ok: {status: 302}
    account: &listed_users {id: "param.users[]", ask: *show_user, gone: *no_such_user}
  - path: "{admin}/users.php/**"
    where: {param.new_role: .}
    ok: {status: 302}
    account: *listed_users

  # The site and the panel share these: a visitor needs no session, and an editor's is judged.
  - kind: background
    path: "{admin}/admin-ajax.php/**"
    needs_session: false
    where: {header.cookie: *signed_in, value.action: ^heartbeat$}
  - {method: POST, path: "{admin}/admin-ajax.php", where: {header.cookie: *signed_in, value.action: ^generate-password$}, needs_session: false, when_expired: true}
  # "Log Out Everywhere"
  - path: "{admin}/admin-ajax.php/**"
    needs_session: false
    where: {header.cookie: *signed_in, value.action: ^destroy-sessions$}
    account: {id: body.user_id, or_own: true, ask: *show_user}
  - {path: "{admin}/admin-{ajax,post}.php/**", needs_session: false}

  - {kind: anonymous, path: "{admin}/{install,upgrade,maint/repair}.php", credentials: none}
  - kind: public
    method: [GET, HEAD]
    path: ["{admin}/load-{styles,scripts}.php", "{admin}/{css,js,images}/**/*.{css,js,png,gif,jpg,svg,webp}"]
  # Before all that matches under any prefix: /wp-admin/profile.php/wp-json/ is the profile page.
  - {path: "{admin}/**"}

  - {kind: machine, path: [/**/xmlrpc.php/**, "{admin_parent}/xmlrpc/**"]}
  # Jetpack serves XML-RPC on any page too.
  - {kind: machine, method: POST, path: /**, where: {query.jetpack: ^comms$, query.for: ^jetpack$}}

  # Whatever its action says, a form with a password field is a login: the body's action beats the query's.
  - kind: login
    method: POST
    path: *login
    where: {body.pwd: ""}
    login:
      name: log
      password: pwd
      # Membership plugins lead back to a page of their own.
      failed: {status: 200, or: {status: [302, 303], where: {header.location: '(?i)[?&][^&]*(fail|err|invalid|incorrect)'}}}
      pending: *second_step
      members: true
  # The Two-Factor plugin's code.
  - kind: login
    method: POST
    path: *login
    where: {value.action: ^(validate|backup)_2fa$}
    login: {failed: {status: 200, where: {text: 'id="login_error"'}}, members: true}
  # Its question to an editor who is about to change their own.
  - {path: *login, where: {query.action: ^revalidate_2fa$}, unless: {method: POST}}
  - {method: POST, path: *login, where: {value.action: ^revalidate_2fa$}, canonical: true}
  # The User Switching plugin.
  - {method: GET, path: *login, where: {query.action: ^switch_(to_user|to_olduser|off)$}, impersonates: true}

  # Every other form there is written anew, so that PHP cannot find a password in it that the gateway did not see.
  - kind: public
    door: token
    method: POST
    path: *login
    where: {query.key: ""}    # it beats any action
    canonical: true
    # The login page, with the message and without the form. A link also dies when a newer one is asked for.
    ok: &was_reset
      status: 200
      where: {header.set-cookie: "=WP(%20|\\+)Cookie", text: '(?s)^(?!.*id="resetpassform").*class="[^"<>]*reset-pass'}
    password: &reset_password
      new: body.pass1
      is_reset: true
      id: {from: header.cookie, pattern: 'wp-resetpass-[^=;]*+=[^;]+'}
      ask:
        path: "{login}?action=rp"
        headers: {Cookie: "{which}"}
        take: {name: {from: text, pattern: 'id="user_login" value="([^"]*)"'}}
    failed: {status: 302}
  - kind: public
    door: token
    method: POST
    path: *login
    where: {value.action: ^(resetpass|rp)$}
    canonical: true
    ok: *was_reset
    password: *reset_password
    failed: {status: 302}
  - kind: public
    door: register
    method: POST
    path: *login
    where: {value.action: ^register$}
    canonical: true
    failed: {status: 200}
  - kind: public
    door: login
    method: POST
    path: *login
    where: {value.action: ^(lostpassword|retrievepassword|postpass)$}
    canonical: true
    failed: {status: 200}
  - {method: POST, path: *login, where: {value.action: ^confirm_admin_email$}, canonical: true}
  - {kind: anonymous, method: POST, path: *login, canonical: true, credentials: none}

  - kind: logout
    path: *login
    where: {query.action: ^logout$}
    ok: {status: 302, where: {header.set-cookie: '^wordpress_logged_in_|^wp-postpass_[^=]*=(%20|\+);'}}
    failed: {status: 403}    # no nonce: WordPress asks first
    genuine: {raw_target: '^({admin_parent}(/[\w-]+)?/wp-login\.php|{login})\?action=logout&(redirect_to=[^&]*&)?_wpnonce=\w+$'}
  - {path: *login, where: {query.action: ^confirm_admin_email$}}
  # With a live cookie, the login page would make a second session and ask for no password.
  - kind: anonymous
    path: *login
    unless: {query.action: ^(lostpassword|retrievepassword|resetpass|rp|register|confirmaction)$}
    credentials: none

  # Site Health sends a made-up password, to see whether the web server passes the header on.
  - method: GET
    path: /**
    where: {header.authorization: ^Basic dXNlcjpwd2Q=$, value.rest: ^/wp-site-health/v1/tests/authorization-header$}
    passes_authorization: Basic dXNlcjpwd2Q=

  # The REST API's users, by path, by query or by form. Any method can be turned into another.
  - path: /**/wp-json/wp/v2/users/**
    where: {path: '(?i)/wp-json/wp/v2/users/+[^/\\]+[/\\]*$', value.rest: &one_user '(?i)^/wp/v2/users/([^/\\\n]+)\n?[/\\]*$'}
    needs_session: false
    rotates: true
    password: &rest_password
      new: [body.password, query.password]
      where: {method: ^(POST|PUT|PATCH)$, value.rest: *one_user}
      # An id among the parameters beats the route's, unless that is `me`.
      id: &rest_id {from: [value.rest_me, body.id, query.id, value.rest], first: true, pattern: &any_id '(?i)^(?:/wp/v2/users/|(?!/))([^/\\\n]+)\n?[/\\]*$'}
      ask: *may_edit
    account: &rest_user
      # For an application password, with which nothing is asked, only the reply says who `me` is.
      id: {from: [value.rest, query.id, body.id, reply.body.id], pattern: *any_id}
      where: {method: ^(POST|PUT|PATCH|DELETE)$}
      ask: *show_user
      gone: *no_such_user
  - path: /**
    where: {query.rest_route: *one_user}
    needs_session: false
    rotates: true
    password: *rest_password
    account: *rest_user
  - method: POST
    path: /**
    where: {header.cookie: *signed_in, form.rest_route: *one_user}
    needs_session: false
    rotates: true
    password: *rest_password
    account: *rest_user

  - path: /**
    where: {target: '(?i)(/wp-json|[?&]rest.route=)/wp/v2/users\n?[/\\]*([?&]|$)', method: ^POST$, value.rest: &users '(?i)^/wp/v2/users\n?[/\\]*$'}
    needs_session: false
    password: &rest_first {new: [body.password, query.password], is_first: true}
  - method: POST
    path: /**
    where: {header.cookie: *signed_in, form.rest_route: *users}
    needs_session: false
    password: *rest_first

  # The API takes a protected post's password too. Only for one post, asked for plainly, does the status tell a
  # wrong one. Every other try counts, right or wrong.
  - {door: login, path: /**, needs_session: false, where: {method: ^(GET|HEAD)$, header.content-length: "[1-9]"}, failed: &any_try {status: [200, 201, 207, 400, 401, 403]}}
  - {door: login, path: /**, needs_session: false, where: {method: ^(GET|HEAD)$, header.content-type: (?i)json|form, body.password: .}, failed: *any_try}
  - door: login
    path: /**
    needs_session: false
    where: {query.password: ., method: ^(GET|HEAD)$, value.rest: '^/wp/v2/(posts|pages)/\d+/?$'}
    unless: {query._envelope: ""}
    failed: {status: [400, 401, 403]}
  - {door: login, path: /**, needs_session: false, where: {query.password: ., value.rest: (?i)^/wp/v2/}, failed: *any_try}
  - {door: login, path: /**, needs_session: false, where: {value.rest: (?i)^/wp/v2/comments, body.password: .}, failed: *any_try}
  - {door: login, path: /**, needs_session: false, where: {query.requests: "", value.rest: (?i)^/batch/v1}, unless: {value.nonce: ""}, failed: *any_try}
  # Even a refused write shows in its Allow header whether the password in its body was right.
  - door: login
    path: /**
    needs_session: false
    where: {value.has_body: "", method: ^(POST|PUT|PATCH|DELETE|OPTIONS)$, value.rest: '(?i)^/(wp/v2/[\w-]+/\d+|batch/v1)\n?[/\\]*$'}
    unless: {value.nonce: ""}
    failed: *any_try

  # A batch can hold any change to any user.
  - path: /**
    where: {header.cookie: *signed_in, method: ^POST$, value.rest: (?i)^/batch/v1}
    needs_session: false
    ok: {status: 207, where: {body.responses.body.username: ""}}
    account: {everyone: true}

  - {kind: background, path: /**/wp-json/wp/v2/*/*/autosaves, needs_session: false}
  - {kind: background, path: /**, needs_session: false, where: {query.rest_route: /autosaves$}}
  - {path: [/wp-json/**, /index.php/wp-json/**, "{admin_parent}/wp-json/**"], needs_session: false}
  - {path: /**, needs_session: false, where: {query.rest_route: ""}}
  # WPGraphQL takes a key, which a public page would drop without a word.
  - {path: ["{admin_parent}/graphql{,/}", "/graphql{,/}"], needs_session: false, where: {header.authorization: ""}}
  - {path: /**, needs_session: false, where: {header.authorization: "", query.graphql: ""}}

fit:
  - call:
      path: "{login}"
      # Solid Security's hidden login only leads to the usual one.
      ok: {status: 200, where: {input.pwd: ""}, or: {status: 302, where: {header.location: 'wp-login\.php\?(.*&)?itsec-hb-token='}}}
    hint: >-
      WordPress's login is not at {login}. If WordPress is in a folder, add that to upstream.url
      or upstream.admin_path. After a redirect, set public_url. If a plugin has moved it, set upstream.login_path.
  - call: {path: "{admin}/admin-ajax.php", ok: {status: 400}}
    hint: WordPress's admin is not at {admin}. Set upstream.admin_path to where wp-admin is.

whoami:
  - path: "{admin}/admin-ajax.php?action=rest-nonce"
    ok: {status: 200, where: {text: *a_nonce}}
    take: {nonce: {from: text, pattern: *a_nonce}}
    # With the API closed, the admin's pages tell. The name is in the cookie too.
    otherwise: &by_pages
      - {path: "{admin}/admin-ajax.php?action=logged-in", ok: {status: [200, 301, 302, 303, 307, 403, 404]}, denied: *nobody}
      - path: "{admin}/profile.php"
        ok: {status: [200, 403], or: {status: [301, 302, 303, 307], where: {header.location: '^(?!.*reauth=1)'}}}
        take: {id: input.checkuser_id, name: input.user_login, email: input.email}
        denied: {status: 302, where: {header.location: reauth=1}}
      # WordPress refuses a page before a plugin can lead away from it, so a redirect is a yes that grants nothing.
      - {path: "{admin}/options-general.php", role: administrator, in_doubt: true, last: true, ok: &a_page {status: 200, where: {text: 'id="adminmenu"'}}, denied: &no_right {status: 403, where: {text: wp-die-message}}}
      - {path: "{admin}/edit.php?post_type=page&s={random}", role: editor, in_doubt: true, last: true, ok: *a_page, denied: *no_right}
      - {path: "{admin}/media-new.php", role: author, in_doubt: true, last: true, ok: *a_page, denied: *no_right}
      - {path: "{admin}/edit.php?s={random}", role: contributor, in_doubt: true, last: true, ok: *a_page, denied: *no_right}
      - {path: "{admin}/users.php?s={random}", role: user-viewer, last: true, ok: *a_page, denied: *no_right}
      - {path: "{admin}/plugins.php?s={random}", role: plugin-manager, in_doubt: true, last: true, ok: *a_page, denied: *no_right}
  - path: *me
    headers: {X-WP-Nonce: "{nonce}"}
    ok: *shows_me
    take: *my_rights
    # An expired cookie still gets a nonce for an hour. A plugin that closes the API may say that nobody is signed in.
    otherwise: *by_pages

network:
  exists:
    # A single site leads from here to its dashboard.
    - path: "{admin}/user/"
      ok: {status: 200, where: {text: 'id="wpadminbar"'}}
      denied: {status: 302, where: {header.location: "{admin}/$"}}
      take: &sites {sites: {from: text, every: true, pattern: 'href=["'']([^"''<>?]{1,300}{admin}/)["'']'}}
      # A plugin keeps this account out of the admin.
      otherwise:
        path: "{admin_parent}/wp-activate.php"
        ok: {status: [200, 404], where: {text: 'id="activateform"'}}
        otherwise: {path: "{admin}/my-sites.php", ok: &lists_sites {status: 200, or: {status: 403, where: {text: <table>}}}}
  rights:
    - {path: "{admin}/network/site-new.php", role: super-admin, ok: *a_page, denied: {status: [302, 403]}}
    - {path: "{admin}/options-general.php", role: administrator, narrows: super-admin, ok: *a_page}
  sites:
    # To an account that is no member of the main site, its refusal lists the others.
    - {path: "{admin}/my-sites.php", optional: true, ok: *lists_sites, take: *sites}

end_session:
  - path: "{login}?action=logout"
    ok: {status: 403}
    take: &logout_nonce {nonce: {from: text, pattern: _wpnonce=(\w+)}}
    otherwise:
      - {path: "{admin_parent}/wp-login.php?action=logout", ok: {status: 403}, take: *logout_nonce}
      - {path: "{admin_parent}/wp-login.php?action=logout&_wpnonce={nonce}", ok: {status: 302}}
  - {path: "{login}?action=logout&_wpnonce={nonce}", ok: {status: 302}}

errors:
  body: '{"code": $reason, "message": $message, "data": {"status": $status, "details": $details}}'

browser:
  panels:
    - path: "{admin}"
      login_page: "{login}"
      return_parameter: redirect_to
      password_page: "{admin}/profile.php#password"
  # The post editors say by themselves whether they have unsaved edits.
  edit_forms: form[method=post i]:not(#post)
  own_account_pages: ["{admin}/profile.php"]
  member_pages: ["{admin}/profile.php"]
  hides_moved_login: true

writes:
  # Questions that the panel asks with a POST.
  - method: POST
    path: "{admin}/admin-ajax.php"
    where: {value.action: ^(query-attachments|get-attachment|get-community-events|generate-password|wp-remove-post-lock)$}
    skip: true

  - method: POST
    path: *login
    where: {value.action: ^(lostpassword|retrievepassword)$}
    anyone: true
    event: password_reset_requested
    resource: user
    account: body.user_login
    ok: {status: 302}

  - method: POST
    path: "{admin}{,/network}/user-new.php/**"
    event: user_created
    resource: user
    id: {from: reply.header.location, pattern: '[?&](?:user_)?id=(\d+)'}
    account: body.user_login
    ok: {status: 302}
    state: &user
      ask:
        - *nonce
        - path: "{admin_parent}/index.php?rest_route=/wp/v2/users/{id}&context=edit&_fields=id,username,name,email,roles"
          headers: {X-WP-Nonce: "{nonce}"}
      after: ask
  - method: POST
    path: "{admin}{,/network,/user}/{profile,user-edit}.php/**"
    event: user_updated
    resource: user
    id: param.user_id
    ok: {status: 302, where: {header.location: "[?&]updated=1"}}
    state: *user
  - path: "{admin}/users.php/**"
    where: {value.action: ^dodelete$}
    event: user_deleted
    resource: user
    id: "param.users[]"
    ok: {status: 302, where: {header.location: "[?&]update=(del|err_admin_del)"}}
    state: *user
  - path: "{admin}/users.php/**"
    where: {param.new_role: .}
    event: user_updated
    resource: user
    id: "param.users[]"
    ok: {status: 302, where: {header.location: "[?&]update=(promote|err_admin_role)"}}
    state: *user

  - {method: POST, path: "{admin}/options.php/**", resource: cms_settings, id: body.option_page}
  # Much is done by a link, which then carries a nonce: trashing a post, activating a plugin.
  - {path: "{admin}/post.php/**", where: {param._wpnonce: ""}, resource: entry, id: [query.post, body.post_ID]}
  # So does a list's search form, which leaves its action at -1, as "Empty Trash" does.
  - {path: "{admin}/**", where: {target: '[?&]delete_all2?='}, id: {from: target, pattern: delete_all}}
  - {method: GET, path: "{admin}/**", where: {query._wpnonce: ""}, unless: {query.action: ^-1$, query.action2: ^-1$}, id: [query.action, query.plugin]}
  - {path: "{admin}/admin-{ajax,post}.php/**", where: {method: POST}, id: value.action}
  - {method: [POST, PUT, PATCH, DELETE], path: "{admin}/**"}

  - path: /**
    where: {method: DELETE, value.rest: '(?i)^/wp/v2/users/\w+/application-passwords'}
    event: api_token_deleted
    resource: api_token
    id: reply.body.previous.uuid
    ok: &by_the_api {status: [200, 201], where: {header.access-control-expose-headers: X-WP-Total}}
    state: {after: removed, within: previous}
  - path: /**
    where: {method: POST, value.rest: '(?i)^/wp/v2/users/\w+/application-passwords[/\\]*$'}
    event: api_token_created
    resource: api_token
    id: reply.body.uuid
    ok: *by_the_api
    state: {after: reply}
  - path: /**
    where: {method: DELETE, value.rest: *one_user}
    event: user_deleted
    resource: user
    id: *rest_id
    account: reply.body.previous.username
    ok: *by_the_api
    state: {after: removed, within: previous}
  - path: /**
    where: {method: POST|PUT|PATCH, value.rest: *one_user}
    event: user_updated
    resource: user
    id: *rest_id
    account: reply.body.username
    ok: &one_user_saved {status: [200, 201], where: {header.access-control-expose-headers: X-WP-Total, body.id: ""}}
    state: *user
  - path: /**
    where: {method: POST, value.rest: *users}
    event: user_created
    resource: user
    id: reply.body.id
    account: reply.body.username
    ok: *one_user_saved
    state: *user
  - path: /**
    where: {method: POST|PUT|PATCH, value.rest: '(?i)^/wp/v2/settings'}
    resource: cms_settings
    state:
      ask: [*nonce, {path: "{admin_parent}/index.php?rest_route=/wp/v2/settings", headers: {X-WP-Nonce: "{nonce}"}}]
  - path: /**
    where: {method: POST|PUT|PATCH|DELETE, value.rest: &entry '(?i)^/wp/v2/([\w-]+(?:/\d+)?)'}
    resource: entry
    id: {from: value.rest, pattern: *entry}
  - {path: /**, where: {method: POST|PUT|PATCH|DELETE}, id: query.rest_route}

rehearsal:
  admins: {text: 'id="adminmenu"|<body class="login\b'}
  admin_paths: /wp/wp-admin    # Bedrock
  mounts: [/wp/wp-admin, /wordpress/wp-admin, /blog/wp-admin]
  roles: {path: "{admin}/user-new.php", select: role}
