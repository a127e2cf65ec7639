// What the script shows: the countdown, the cover over unsaved edits, the notice on the login page, the banner and the link.

import { STYLE } from "./style.js";

/** @import { Words } from "./types.js" */

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Partial<HTMLElementTagNameMap[Tag]>} properties
 * @param {(Node | string)[]} children
 */
function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

export class Screen {
  #words;
  #host = document.createElement("admin-gateway");
  #root = this.#host.attachShadow({ mode: "open" });
  /** @type {HTMLDialogElement | null} */
  #dialog = null;
  #timer = element("span", { role: "timer" });
  #title = "";
  #banner = "";
  /** @type {string | null} Which dialog is open: "idle", "lifetime" or "cover". */
  showing = null;

  /**
   * @param {Words} words
   * @param {string} language
   */
  constructor(words, language) {
    this.#words = words;
    this.#host.lang = language;
    const sheet = new CSSStyleSheet();
    sheet.replaceSync(STYLE);
    this.#root.adoptedStyleSheets = [sheet];
    // The panel's own modals would take these for clicks outside them, and close or steal the focus.
    for (const type of ["pointerdown", "mousedown", "click", "keydown", "focusin", "focusout"]) {
      this.#host.addEventListener(type, (event) => event.stopPropagation());
    }
  }

  /**
   * @param {"idle" | "lifetime"} kind
   * @param {number} millisecondsLeft
   * @param {() => void} onAnswer
   */
  countdown(kind, millisecondsLeft, onAnswer) {
    const seconds = Math.max(0, Math.ceil(millisecondsLeft / 1000));
    this.#timer.textContent = `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}`;
    if (this.showing === kind) return;
    const button = element("button", { onclick: onAnswer }, this.#words[kind === "idle" ? "stay" : "proceed"]);
    const text = element("p", {}, `${this.#words[`${kind}Text`]} `, this.#timer);
    this.#open(kind, [text], [button], onAnswer);
  }

  /**
   * @param {string} reason
   * @param {string} loginUrl
   * @param {() => void} onDiscard
   */
  cover(reason, loginUrl, onDiscard) {
    if (this.showing === "cover") return;
    const signIn = element("a", { href: loginUrl, target: "_blank", rel: "noopener" }, this.#words.signIn);
    const discard = element("button", { className: "quiet", onclick: onDiscard }, this.#words.discard);
    const advice = element("p", { id: "advice", role: "status" }, this.#words.coverText);
    this.#open("cover", [element("p", {}, this.#words[reason]), advice], [signIn, discard], () => {
      // Escape cannot always be cancelled, so the dialog is opened again.
      if (this.#dialog && !this.#dialog.open) this.#dialog.showModal();
    });
    // The page is not merely behind the cover: it is not drawn, not printed and not found by a search.
    document.body.style.setProperty("visibility", "hidden", "important");
    document.body.style.setProperty("opacity", "0", "important");
    this.#title = document.title;
    document.title = this.#words.coverTitle;
  }

  /** @param {boolean} otherAccount Whether somebody else is signed in. */
  adviseCovered(otherAccount) {
    const advice = this.#root.getElementById("advice");
    const text = this.#words[otherAccount ? "coverOther" : "coverText"];
    if (advice && advice.textContent !== text) advice.textContent = text;
  }

  close() {
    if (this.showing === "cover") {
      document.body.style.removeProperty("visibility");
      document.body.style.removeProperty("opacity");
      document.title = this.#title;
    }
    const dialog = this.#dialog;
    this.#dialog = this.showing = null;
    dialog?.close();
    dialog?.remove();
  }

  /** @param {string | null} reason Null takes the notice away. */
  notice(reason) {
    this.#root.querySelector(".notice")?.remove();
    if (!reason || !Object.hasOwn(this.#words, reason)) return;
    const dismiss = element("button", { className: "quiet", onclick: () => this.notice(null) }, this.#words.dismiss);
    this.#show(element("div", { className: "notice" }, element("p", { role: "alert" }, this.#words[reason]), dismiss));
  }

  /** @param {{text: string, until?: number, link: string | null, newTab: boolean, onDismiss?: () => void} | null} wanted */
  banner(wanted) {
    const text = wanted && this.#words[wanted.text].replace("{when}", this.#fromNow(wanted.until ?? Date.now()));
    const [shown, title] = [this.#root.querySelector(".banner"), JSON.stringify([text, wanted?.link, wanted?.newTab])];
    if (shown && this.#banner === title) return;
    shown?.remove();
    this.#banner = title;
    if (!wanted || !text) return;
    const { link, newTab, onDismiss } = wanted;
    const banner = element("div", { className: "banner" }, element("p", { role: "status" }, text));
    if (link) banner.append(element("a", { href: link, target: newTab ? "_blank" : "" }, this.#words[newTab ? "changeInTab" : "changePassword"]));
    if (onDismiss) banner.append(element("button", { className: "quiet", onclick: onDismiss }, this.#words.dismiss));
    this.#show(banner);
  }

  /** @param {number} moment */
  #fromNow(moment) {
    const hours = (moment - Date.now()) / 3_600_000;
    const format = new Intl.RelativeTimeFormat(this.#host.lang);
    if (hours > 36) return format.format(Math.round(hours / 24), "day");
    return hours > 1.5 ? format.format(Math.round(hours), "hour") : format.format(Math.ceil(hours * 60), "minute");
  }

  /**
   * @param {"console" | "account" | null} page Null takes the link away.
   * @param {string} routes
   */
  link(page, routes) {
    const shown = this.#root.querySelector("a.tab");
    if ((shown?.id ?? null) === page) return;
    shown?.remove();
    if (!page) return;
    const label = element("span", {}, this.#words[`${page}Link`]);
    this.#show(element("a", { id: page, className: `tab ${page}`, href: routes + page }, element("i", {}), label));
  }

  /**
   * @param {string} kind
   * @param {HTMLElement[]} paragraphs
   * @param {HTMLElement[]} actions
   * @param {() => void} onEscape
   */
  #open(kind, paragraphs, actions, onEscape) {
    this.close();
    const dialog = element(
      "dialog",
      { className: kind, role: "alertdialog" },
      element("h2", { id: "title" }, this.#words[`${kind}Title`]),
      element("div", { id: "text" }, ...paragraphs),
      element("div", { className: "actions" }, ...actions),
    );
    dialog.setAttribute("aria-labelledby", "title");
    dialog.setAttribute("aria-describedby", "text");
    dialog.addEventListener("cancel", (event) => kind === "cover" && event.preventDefault());
    dialog.addEventListener("close", () => this.#dialog === dialog && onEscape());
    this.#dialog = dialog;
    this.showing = kind;
    this.#show(dialog);
    dialog.showModal();
  }

  /** @param {HTMLElement} node */
  #show(node) {
    // Outside <body>, which a single-page panel may redraw and the cover hides.
    if (!this.#host.isConnected) document.documentElement.append(this.#host);
    this.#root.append(node);
  }
}
