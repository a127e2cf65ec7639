// Dialogs, short confirmations, and what a failed call looks like.

import { Refused, query } from "./api.js";
import { button, fill, h, newId } from "./dom.js";
import { config, language, t } from "./words.js";

/** @import { Child } from "./dom.js" */

const toaster = h("p", { className: "toast", role: "status" });
let toastTimer = 0;
document.body.append(toaster);
window.addEventListener("hashchange", () => toast(""));

/** @param {string} text */
export function toast(text) {
  toaster.textContent = text;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (toaster.textContent = ""), 5000);
}

/** @param {unknown} error */
export function failure(error) {
  if (!(error instanceof Refused)) throw error;
  const note = h("p", { className: "note bad", role: "alert" }, error.message);
  if (error.reason === "login_required") {
    const back = query({ gateway_return: location.pathname.split("/_gateway/")[1] });
    fill(note, `${t("common.unconfirmed")} `, h("a", { href: config.loginPage + back }, t("common.signIn")));
  } else if (error.reason === "forbidden") fill(note, t("common.forbidden"));
  return note;
}

/**
 * Marks a control with the server's word on it, which is in English.
 * @param {HTMLElement} control
 * @param {string} problem
 * @param {string} hint In the page's language.
 */
export function showProblem(control, problem, hint) {
  const text = problem[0].toUpperCase() + problem.slice(1);
  const parts = language === "en" ? [text] : [hint, h("small", { lang: "en" }, text)];
  const note = h("p", { id: newId(), className: "problem", role: "alert" }, ...parts);
  control.setAttribute("aria-invalid", "true");
  control.setAttribute("aria-describedby", note.id);
  control.after(note);
}

/** @param {Element} form */
export function clearProblems(form) {
  for (const note of form.querySelectorAll(".problem")) note.remove();
  for (const control of form.querySelectorAll("[aria-invalid]")) control.removeAttribute("aria-invalid");
}

/**
 * @param {string} title
 * @param {Child[]} content
 * @param {Child[]} actions
 */
function open(title, content, actions, className = "") {
  const heading = h("h2", { id: newId(), tabIndex: -1 }, title);
  // Only a question is a form: what is merely shown may hold forms of its own.
  const body = h(className ? "div" : "form", "stack", heading, ...content, h("footer", "row", ...actions));
  const dialog = h("dialog", className, body);
  dialog.setAttribute("aria-labelledby", heading.id);
  dialog.addEventListener("close", () => dialog.remove());
  toast("");
  document.body.append(dialog);
  dialog.showModal();
  return { dialog, body, heading };
}

/**
 * @param {string} title
 * @param {Child[]} content
 * @param {Child[]} actions
 */
export function show(title, content, actions = [], className = "wide") {
  const { dialog, heading } = open(title, content, [...actions, button(t("common.close"), () => dialog.close())], className);
  heading.focus();
  return dialog;
}

/**
 * Stays open, with what was typed, until `act` has worked or the person gives up.
 * @param {{title: string, content: Child[], verb: string, dangerous?: boolean}} question
 * @param {(values: Record<string, string>) => Promise<unknown>} act Returns false to keep the dialog open.
 * @returns {Promise<boolean>} Whether it was done.
 */
export function ask({ title, content, verb, dangerous }, act = async () => true) {
  const [problem, go] = [h("div", { hidden: true }), h("button", dangerous ? "danger" : "primary", verb)];
  const { dialog, body } = open(title, [...content, problem], [button(t("common.cancel"), () => dialog.close()), go]);
  const form = /** @type {HTMLFormElement} */ (body);
  let busy = false;
  form.onsubmit = async (event) => {
    event.preventDefault();
    if (busy) return;
    busy = problem.hidden = true;
    clearProblems(form);
    try {
      const values = Object.fromEntries([...new FormData(form)].map(([name, value]) => [name, String(value)]));
      if ((await act(values)) !== false) dialog.close("done");
    } catch (error) {
      const problems = Object.entries((error instanceof Refused && error.details.problems) || {});
      const marked = problems.flatMap(([name, text]) => {
        const control = form.elements.namedItem(name);
        if (!(control instanceof HTMLElement)) return [];
        showProblem(control, text, t("common.invalid"));
        return [control];
      });
      marked[0]?.focus();
      fill(problem, failure(error));
      problem.hidden = marked.length > 0;
    } finally {
      busy = false;
    }
  };
  return new Promise((resolve) => dialog.addEventListener("close", () => resolve(dialog.returnValue === "done")));
}

/**
 * Makes a change, and asks first if the gateway says that it would shut the operator out.
 * @param {(confirm: boolean) => Promise<unknown>} change
 * @returns {Promise<boolean>} Whether it was made.
 */
export async function unlessShutOut(change) {
  try {
    await change(false);
    return true;
  } catch (error) {
    if (!(error instanceof Refused && error.details.shutOut)) throw error;
    const content = [h("p", "", t(`shutOut.${error.details.shutOut}`)), h("p", "faint", t("shutOut.way"))];
    return ask({ title: t("shutOut.title"), content, verb: t("shutOut.verb"), dangerous: true }, () => change(true));
  }
}
