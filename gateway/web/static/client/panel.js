// What the profile says about the CMS's pages: where to sign in, where its token lies, whether edits are unsaved.

import { ROUTES } from "./api.js";
import { CsrfToken } from "./csrf.js";
import { placePaths } from "./paths.js";
import { deleteCookie, forget, keep, kept, readCookie, stored } from "./storage.js";

/** @import { Browser, Placement } from "./types.js" */

export class PanelPage {
  #browser;
  #csrf;
  /** @type {Set<Element>} */
  #editedForms = new Set();
  #renewed = false;

  /**
   * @param {Browser} browser
   * @param {string} base
   * @param {Placement} placement
   */
  constructor(browser, base, placement) {
    this.#browser = placePaths(browser, base, placement);
    this.#csrf = browser.csrf && !this.gatewayPage ? new CsrfToken(browser.csrf) : null;
    this.cookiePath = base || "/";
    const forms = browser.edit_forms;
    if (!forms || this.gatewayPage) return;
    document.addEventListener(
      "input",
      ({ target, isTrusted }) => {
        const form = isTrusted && target instanceof Element && target.closest(forms);
        if (form) this.#editedForms.add(form);
      },
      true,
    );
    for (const type of browser.saved_events) {
      document.addEventListener(type, ({ target }) => target instanceof Element && this.#editedForms.delete(target), true);
    }
  }

  /** @param {() => void} callback Runs when a form that may hold edits is sent. */
  onSubmit(callback) {
    const forms = this.#browser.edit_forms;
    document.addEventListener(
      "submit",
      ({ target }) => {
        if (forms && target instanceof Element && target.matches(forms) && this.hasUnsavedEdits) callback();
      },
      true,
    );
  }

  /** Whether this is a page for people with no session, such as the login page. */
  get isSignedOutPage() {
    const { panels, signed_out_pages } = this.#browser;
    const pages = [...panels.map((panel) => panel.login_page), ...signed_out_pages];
    return pages.some((page) => page && location.pathname.startsWith(page));
  }

  get isOwnAccountPage() {
    return this.#browser.own_account_pages.some((page) => `${location.pathname}/`.startsWith(page.replace(/\/?$/, "/")));
  }

  get passwordPage() {
    return this.#panel.password_page;
  }

  get isPasswordPage() {
    return location.pathname === this.passwordPage?.split("#")[0];
  }

  /** The name of this page, if it is one of the gateway's own. */
  get gatewayPage() {
    return location.href.startsWith(ROUTES) ? location.pathname.split("/_gateway/")[1] : null;
  }

  get #panel() {
    const { panels } = this.#browser;
    return panels.find((panel) => `${location.pathname}/`.startsWith(`${panel.path}/`)) ?? panels[0];
  }

  get loginUrl() {
    // A page that was not told of a hidden login leaves it to the panel to lead there.
    return location.origin + (this.#panel.login_page ?? this.#panel.path.replace(/\/?$/, "/"));
  }

  /** The login page, set to come back here. */
  get loginUrlWithReturn() {
    if (this.gatewayPage) return `${this.loginUrl}?${new URLSearchParams({ gateway_return: this.gatewayPage })}`;
    const panel = this.#panel;
    const here = location.pathname + location.search;
    const back = panel.returns_within_panel ? here.slice(panel.path.length) : here;
    return back.length > 1 ? `${this.loginUrl}?${new URLSearchParams({ [panel.return_parameter]: back })}` : this.loginUrl;
  }

  /** What the login on this page asks for. */
  get login() {
    const [panel, mark] = [this.#panel, this.#browser.handover?.remember_mark];
    const back = new URLSearchParams(location.search).get(panel.return_parameter);
    const returnTo = back?.startsWith("/") ? (panel.returns_within_panel ? panel.path.replace(/\/$/, "") : "") + back : null;
    return { returnTo, remember: Boolean(mark && document.querySelector(mark)) };
  }

  get hasUnsavedEdits() {
    if ([...this.#editedForms].some((form) => form.isConnected)) return true;
    if (this.#browser.unsaved_marks && document.querySelector(this.#browser.unsaved_marks)) return true;
    // A panel that tracks its own edits objects to being unloaded. This asks it without unloading anything.
    const question = new Event("beforeunload", { cancelable: true });
    let objects = false;
    Object.defineProperty(question, "returnValue", {
      get: () => "",
      set: () => {
        objects = true;
      },
    });
    window.dispatchEvent(question);
    const handler = /** @type {((event: Event) => unknown) | null} */ (window.onbeforeunload);
    return objects || question.defaultPrevented || typeof handler?.call(window, question) === "string";
  }

  /** With a dead token in hand, the login page would send the browser straight back into the panel. */
  forgetToken() {
    for (const key of this.#browser.token_storage) {
      forget(key);
      for (const path of ["/", this.#panel.path]) deleteCookie(key, path);
    }
  }

  /** Tokens that the panel keeps for this tab alone, which a login in another tab would not reach. */
  get tabTokens() {
    return Object.fromEntries(this.#browser.token_storage.map((key) => [key, kept(key)]));
  }

  /** @param {Record<string, string | null>} tokens */
  adoptTokens(tokens) {
    for (const key of this.#browser.token_storage) if (tokens[key]) keep(key, tokens[key]);
  }

  /** A newer login has replaced the one that this page was loaded under, and whose tokens it still holds. */
  noteNewLogin() {
    this.#renewed = true;
    void this.#csrf?.renew(this.passwordPage && location.origin + this.passwordPage);
  }

  /** Pending while a request would carry the token of an earlier login. */
  get renewing() {
    return this.#csrf?.pending ?? null;
  }

  /**
   * @param {string} name
   * @param {string} value
   */
  freshHeader(name, value) {
    if (!this.#renewed) return value;
    const token = name.toLowerCase() === "authorization" && value.startsWith("Bearer ") && this.#bearerToken();
    return token ? `Bearer ${token}` : (this.#csrf?.freshHeader(name, value) ?? value);
  }

  /**
   * @template Body
   * @param {Body} body
   */
  freshBody(body) {
    return this.#csrf ? this.#csrf.freshBody(body) : body;
  }

  #bearerToken() {
    return this.#browser.token_storage.map((key) => (stored(key) ?? kept(key))?.replaceAll('"', "") || readCookie(key)).find(Boolean);
  }
}
