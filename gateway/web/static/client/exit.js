// Takes the tab out of the panel when its session is over: to the login page, or behind a cover if edits are unsaved.

import { deleteCookie, forget, keep, kept, readCookie } from "./storage.js";

/** @import { PanelPage } from "./panel.js" */
/** @import { Screen } from "./screen.js" */

const REASON_COOKIE = "logout_reason";
const REASON_KEY = "admin-gateway.reason";
const LEFT_AT_KEY = "admin-gateway.leftAt";
const LOOP_WINDOW = 4000;

export class Exit {
  #page;
  #screen;
  #resume = () => {};
  /** @type {Promise<void> | null} Pending for as long as the page must not talk to the CMS. */
  paused = null;
  leaving = false;

  /**
   * @param {PanelPage} page
   * @param {Screen} screen
   */
  constructor(page, screen) {
    this.#page = page;
    this.#screen = screen;
    // The back button must not bring back a panel from the browser's page cache.
    window.addEventListener("pageshow", (event) => event.persisted && this.leaving && location.reload());
  }

  get covered() {
    return this.#screen.showing === "cover";
  }

  /** The reason that a refusal of any tab left in its cookie. */
  get reasonInCookie() {
    return readCookie(REASON_COOKIE);
  }

  /** @param {string} reason */
  signOut(reason) {
    if (this.leaving || this.covered) return;
    this.#page.forgetToken();
    const justLeft = Date.now() - Number(kept(LEFT_AT_KEY)) < LOOP_WINDOW;
    if (justLeft || this.#page.hasUnsavedEdits) this.cover(reason);
    else this.#leave(reason);
  }

  /** @param {string} reason */
  cover(reason) {
    this.#pause();
    this.#screen.cover(reason, this.#page.loginUrl, () => this.#leave(reason));
  }

  uncover() {
    this.#screen.close();
    this.paused = null;
    this.#resume();
  }

  /** If the form now being sent is refused, the gateway leaves this page in place and does not redirect. */
  askToStay() {
    document.cookie = `gateway_stay=1; Path=${this.#page.cookiePath}; Max-Age=3; SameSite=Strict`;
  }

  /** A session is live, so a later exit is no loop. */
  arm() {
    forget(LEFT_AT_KEY);
  }

  /** @param {string | null} reason For a page that needs no session: says why the last one ended, once. */
  explain(reason) {
    reason = kept(REASON_KEY) ?? reason ?? this.reasonInCookie;
    forget(REASON_KEY);
    deleteCookie(REASON_COOKIE, this.#page.cookiePath);
    if (reason) this.#screen.notice(reason);
  }

  #pause() {
    this.paused ??= new Promise((resolve) => (this.#resume = resolve));
  }

  /** @param {string} reason */
  #leave(reason) {
    this.leaving = true;
    this.#pause();
    keep(REASON_KEY, reason);
    keep(LEFT_AT_KEY, String(Date.now()));
    // A "leave this page?" prompt would keep the panel on screen, and the panel's listeners may come before ours.
    Object.defineProperties(BeforeUnloadEvent.prototype, { preventDefault: { value() {} }, returnValue: { set() {} } });
    window.onbeforeunload = null;
    location.replace(this.#page.loginUrlWithReturn);
  }
}
