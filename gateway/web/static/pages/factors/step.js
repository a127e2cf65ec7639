// One step of a challenge on the screen: a form with a heading, a place for what went wrong, and a code field.

import { Refused, call } from "../shared/api.js";
import { button, field, fill, h } from "../shared/dom.js";
import { t } from "../shared/words.js";

/** @import { Child } from "../shared/dom.js" */
/** @import { Challenge } from "../shared/types.js" */

/** The challenge cannot go on, and has to be started again. */
export class Over extends Error {}

/**
 * @param {Challenge} challenge
 * @param {string} name
 * @param {object} values
 */
export const send = (challenge, name, values = {}) => call("POST", `second-factor/${name}`, { challengeId: challenge.challengeId, ...values });

/** @param {boolean} digits */
export function codeField(digits) {
  const input = h("input", { name: "code", className: "code", required: true, autocomplete: digits ? "one-time-code" : "off", spellcheck: false });
  Object.assign(input, { inputMode: digits ? "numeric" : "text", autocapitalize: "off" });
  return { input, node: field(t("factor.code"), input) };
}

/** @template T What the step ends with. */
export class Step {
  #note = h("p", { className: "note", role: "alert" });
  #form = h("form", "stack");
  #busy = false;
  /** @type {(result: T) => void} */
  #resolve = () => {};
  /** @type {(error: unknown) => void} */
  #reject = () => {};
  /** @type {Promise<T>} */
  ended = new Promise((resolve, reject) => ([this.#resolve, this.#reject] = [resolve, reject]));

  /** @param {HTMLElement} place */
  constructor(place) {
    fill(place, this.#form);
  }

  /**
   * @param {string} title
   * @param {Child[]} content
   * @param {(() => Promise<T | undefined>) | null} onSubmit
   */
  show(title, content, onSubmit = null) {
    this.say("");
    const heading = h("h2", { tabIndex: -1 }, title);
    fill(this.#form, heading, this.#note, ...content);
    this.#form.onsubmit = (event) => {
      event.preventDefault();
      if (onSubmit) void this.run(onSubmit);
    };
    /** @type {HTMLElement} */ (this.#form.querySelector("input:not([type=checkbox]), .primary") ?? heading).focus();
  }

  /** @param {string} text */
  say(text, tone = "") {
    Object.assign(this.#note, { className: `note ${tone}`, textContent: text });
  }

  /**
   * @param {string} label
   * @param {() => Promise<T | undefined> | void} act
   */
  action(label, act, className = "link") {
    return button(label, () => this.run(act), className);
  }

  /** @param {() => Promise<T | undefined> | void} act Ends the step with what it returns, if anything. */
  async run(act) {
    if (this.#busy) return;
    this.#busy = true;
    this.#form.ariaBusy = "true";
    try {
      const result = await act();
      if (result !== undefined) this.#resolve(result);
    } catch (error) {
      if (!(error instanceof Refused)) this.#reject(error);
      else if (["challenge_unknown", "session_active"].includes(error.reason) || error.details.triesLeft === 0) this.#reject(new Over(error.message));
      else this.#explain(error);
    } finally {
      this.#busy = false;
      this.#form.ariaBusy = null;
    }
  }

  /** @param {Refused} error */
  #explain({ message, reason, details: { triesLeft, problems } }) {
    const input = this.#form.querySelector("input:not([type=checkbox])");
    const text = problems ? t("common.invalid") : reason === "code_wrong" && !this.#form.querySelector(".code") ? t("factor.passkeyRefused") : message;
    this.say(triesLeft ? `${text} ${t("factor.triesLeft", { count: triesLeft })}` : text, "bad");
    if (input instanceof HTMLInputElement) {
      input.focus();
      input.select();
    }
  }
}
