"""Wagtail projects as people really run them."""

from contextlib import contextmanager

from gateway.demo import site
from tests.support.wagtail import Django, Wagtail, run_project

# The site's own pages: a cart, two login forms, a link that signs in, and an API.
_VIEWS = """
import json
from django.conf.urls.i18n import i18n_patterns
from django.contrib import auth
from django.http import HttpResponse, JsonResponse
from django.shortcuts import redirect
from django.views.decorators.csrf import csrf_exempt
from rest_framework.decorators import api_view
from rest_framework.response import Response

def cart(request):
    request.session["items"] = request.session.get("items", 0) + 1
    return HttpResponse(str(request.session["items"]))

def form_with(name, password):
    @csrf_exempt
    def view(request):
        sent = json.loads(request.body) if request.content_type == "application/json" else request.POST
        request.session["seen"] = True
        user = auth.authenticate(username=sent.get(name), password=sent.get(password))
        if user is None:
            return HttpResponse("no")
        auth.login(request, user)
        return redirect("/")
    return view

def link(request, name):
    auth.login(request, auth.get_user_model().objects.get(username=name), "django.contrib.auth.backends.ModelBackend")
    return HttpResponse("welcome")

def by_query(get_response):
    def middleware(request):
        if "as" in request.GET:
            link(request, request.GET["as"])
        return get_response(request)
    return middleware

def new_key(request):
    request.session.cycle_key()
    return HttpResponse("done")

def leave(request):
    auth.logout(request)
    return HttpResponse("bye")

@csrf_exempt
def token(request):
    if auth.authenticate(username=request.POST["username"], password=request.POST["password"]):
        return JsonResponse({request.GET.get("key", "token"): "ab" * 20}, json_dumps_params={"indent": 2})
    return JsonResponse({"non_field_errors": ["no"]}, status=400)

@api_view(["POST"])
def browsable_token(request):
    return Response({"token": "ab" * 20} if auth.authenticate(**request.data.dict()) else {})

@csrf_exempt
def save(request):
    return HttpResponse(f"saved {len(request.body)}".ljust(int(request.GET.get("size", 0))))

@api_view()
def who(request):
    return Response(request.user.get_username())

own = [
    path("cart/", cart),
    path("members/", form_with("member_login", "member_password")),
    path("odd/", form_with("who", "secret")),
    path("link/<name>/", link),
    path("new-key/", new_key),
    path("leave/", leave),
    path("save/", save),
    path("api/token/", token),
    path("api/token/browsable/", browsable_token),
    path("api/who/", who),
    path("api-auth/", include("rest_framework.urls")),
    path("hijack/", include("hijack.urls")),
]
"""
_SETTINGS = """
from .base import INSTALLED_APPS, MIDDLEWARE
INSTALLED_APPS = [*INSTALLED_APPS, "rest_framework", "hijack"]
MIDDLEWARE = [*MIDDLEWARE, "django.middleware.locale.LocaleMiddleware", "demo.urls.by_query"]
LANGUAGE_CODE = "en"
"""
ALLAUTH = """
INSTALLED_APPS += ["allauth", "allauth.account"]
MIDDLEWARE += ["allauth.account.middleware.AccountMiddleware"]
AUTHENTICATION_BACKENDS = [
    "django.contrib.auth.backends.ModelBackend", "allauth.account.auth_backends.AuthenticationBackend"
]
ACCOUNT_LOGIN_METHODS = {"username", "email"}
ACCOUNT_EMAIL_VERIFICATION = "none"
ACCOUNT_RATE_LIMITS = False
"""
_SECURE_ADMIN = """
from allauth.account.decorators import secure_admin_login
admin.autodiscover()
admin.site.login = secure_admin_login(admin.site.login)
"""


class _ByTheForm:
    """Takes the CSRF token from a page, as a browser does."""

    async def post(self, client, target, fields=None, page=None):
        is_login = target.endswith("login/")
        form = await client.get(page or (target if is_login else self.admin_target))
        while form.status == 302 and form.headers["Location"].endswith(target if is_login else self.admin_target):
            prefix = form.headers["Location"].removesuffix(target if is_login else self.admin_target)
            form, target = await client.get(form.headers["Location"]), prefix + target
        token = form.text.partition('name="csrfmiddlewaretoken" value="')[2].partition('"')[0]
        return await client.send("POST", target, data={"csrfmiddlewaretoken": token} | (fields or {}))

    def in_language(self, prefix):
        self.admin, self.login_page = prefix + self.admin, prefix + self.login_page
        self.admin_target, self.work_target = prefix + self.admin_target, prefix + self.work_target
        return self

    def requests(self):
        return [line for line in (self.project.folder / "server.log").read_text().splitlines() if "HTTP/1.1" in line]


class RealWagtail(_ByTheForm, Wagtail):
    pass


class RealDjango(_ByTheForm, Django):
    pass


PANELS = {"django": RealDjango, "wagtail": RealWagtail}


@contextmanager
def run_site(folder, settings="", *, prefix_default_language=None, django_admin=True):
    def urls(stock):
        admins = "urlpatterns[:2]" if django_admin else "urlpatterns[1:2]"
        if prefix_default_language is not None:
            admins = f"i18n_patterns(*{admins}, prefix_default_language={prefix_default_language})"
        text = f"{stock}{_VIEWS}\nurlpatterns = own + {admins} + urlpatterns[2:]\n"
        if ALLAUTH in settings:
            text = text.replace("\nurlpatterns = [", f"{_SECURE_ADMIN}\nurlpatterns = [", 1)
            text += 'urlpatterns.insert(0, path("accounts/", include("allauth.urls")))\n'
        return text

    with run_project(folder / "site", _SETTINGS + settings, urls) as project:
        if ALLAUTH in settings:
            site.run_script(project.folder, "from django.core.management import call_command as run; run('migrate')")
        yield project
