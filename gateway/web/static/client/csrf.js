// Gives a page that outlived its login the new login's CSRF token, and holds its forms back until that is known.

import { fetchUnwatched } from "./api.js";
import { readCookie } from "./storage.js";

/** @import { Csrf } from "./types.js" */

const RETRY_ON = [429, 502, 503, 504];
const FIRST_RETRY = 500;
const SLOWEST_RETRY = 10_000;

/**
 * By pattern, since a page under Trusted Types may not use DOMParser.
 * @param {string} html
 * @param {string} field
 */
function inputValue(html, field) {
  for (const [input] of html.matchAll(/<input\s[^<>]*/gi)) {
    const pairs = [...input.matchAll(/\s([\w-]+)=(?:"([^"]*)"|'([^']*)'|(\S*))/g)];
    const attributes = new Map(pairs.map(([, name, ...values]) => [name.toLowerCase(), values.join("")]));
    const value = attributes.get("value");
    if (value && attributes.get("name") === field) return value;
  }
  return null;
}

export class CsrfToken {
  #names;
  #renewals = 0;
  /** @type {string | null} */
  #fetched = null;
  /** @type {(() => void) | null} Sends the form that was held back. */
  #heldForm = null;
  #release = () => {};
  /** @type {Promise<void> | null} Pending while the page's token is stale and the new one is not known. */
  pending = null;

  /** @param {Csrf} names */
  constructor(names) {
    this.#names = names;
    // Forms that the panel builds later still get the token that the page was loaded with.
    window.addEventListener("formdata", (event) => this.freshBody(/** @type {FormDataEvent} */ (event).formData), true);
    window.addEventListener("submit", (event) => this.#holdSubmit(event), true);
  }

  /** Null while the page's own token is good. */
  get #value() {
    return this.#renewals ? (this.#fetched ?? readCookie(this.#names.cookie)) : null;
  }

  /** @param {string | null} url A page with a form. The cookie may be renamed, HttpOnly or not in use. */
  async renew(url) {
    const renewal = ++this.#renewals;
    if (renewal === 1) this.#holdScriptedSubmits();
    this.pending ??= new Promise((resolve) => (this.#release = resolve));
    for (let wait = FIRST_RETRY; ; wait = Math.min(wait * 2, SLOWEST_RETRY)) {
      const html = url ? await this.#read(url) : "";
      if (renewal !== this.#renewals) return;
      if (html !== null) {
        this.#fetched = inputValue(html, this.#names.field);
        break;
      }
      await new Promise((resolve) => setTimeout(resolve, wait));
    }
    const send = this.#heldForm;
    this.pending = this.#heldForm = null;
    this.#release();
    send?.();
  }

  /**
   * @param {string} name
   * @param {string} value
   */
  freshHeader(name, value) {
    return (name.toLowerCase() === this.#names.header.toLowerCase() && this.#value) || value;
  }

  /**
   * Django reads the field before the header.
   * @template Body
   * @param {Body} body
   * @returns {Body | string}
   */
  freshBody(body) {
    const [field, token] = [this.#names.field, this.#value];
    if (!token) return body;
    if ((body instanceof FormData || body instanceof URLSearchParams) && body.has(field)) body.set(field, token);
    // A serialised form has no quote or white space, which tells it from JSON and prose.
    if (typeof body !== "string" || /["\s]/.test(body)) return body;
    const fresh = (/** @type {string} */ pair) => (pair.startsWith(`${field}=`) ? `${field}=${encodeURIComponent(token)}` : pair);
    return body.split("&").map(fresh).join("&");
  }

  /**
   * @param {string} url
   * @returns {Promise<string | null>} Null if it is worth asking again.
   */
  async #read(url) {
    try {
      // Redirects are followed apart: one that leaves the origin looks like a failed network, and would be tried for ever.
      let reply = await fetchUnwatched(url, { redirect: "manual" });
      if (reply.type === "opaqueredirect") reply = await fetchUnwatched(url, { mode: "same-origin" }).catch(() => reply);
      return RETRY_ON.includes(reply.status) ? null : await reply.text();
    } catch {
      return null;
    }
  }

  /** @param {SubmitEvent} event */
  #holdSubmit(event) {
    const form = event.target;
    if (!this.pending || !(form instanceof HTMLFormElement)) return;
    event.preventDefault();
    event.stopImmediatePropagation();
    const button = /** @type {HTMLButtonElement | null} */ (event.submitter);
    this.#heldForm = () => {
      // Wagtail disables a button once it is clicked, and a disabled "Publish" would not be sent with the form.
      if (button) button.disabled = false;
      HTMLFormElement.prototype.requestSubmit.call(form, button?.form === form ? button : null);
    };
  }

  /** `form.submit()` fires no event. */
  #holdScriptedSubmits() {
    HTMLFormElement.prototype.submit = new Proxy(HTMLFormElement.prototype.submit, {
      apply: (submit, form) => {
        if (this.pending) this.#heldForm = () => submit.call(form);
        else submit.call(form);
      },
    });
  }
}
