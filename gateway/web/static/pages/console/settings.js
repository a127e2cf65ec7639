// The policy as a form.

import { Refused, call } from "../shared/api.js";
import { clearProblems, failure, showProblem, toast, unlessShutOut } from "../shared/dialogs.js";
import { button, card, fill, h } from "../shared/dom.js";
import { heading } from "../shared/frame.js";
import { config, number, t } from "../shared/words.js";
import { roleNote, settingRow } from "./setting.js";

/** @import { Policy, Value } from "../shared/types.js" */

/** @type {Record<string, Value>} What is typed and not saved. It outlasts a look at another page. */
let edits = {};
window.addEventListener("beforeunload", (event) => Object.keys(edits).length && event.preventDefault());

export function settings() {
  const [form, problem, count] = [h("form", "stack"), h("div", { hidden: true, tabIndex: -1 }), h("p")];
  const discard = button(t("settings.discard"), () => {
    edits = {};
    void load();
  });
  const bar = h("div", { className: "card row save", hidden: true }, count, discard, h("button", "primary", t("common.save")));
  /** @type {ReturnType<typeof settingRow>[]} */
  let rows = [];

  function noteEdits() {
    const changed = rows.filter((row) => JSON.stringify(row.read()) !== JSON.stringify(row.setting.value));
    edits = Object.fromEntries(changed.map((row) => [row.setting.key, row.read()]));
    count.textContent = t("settings.unsaved", { count: number(changed.length) });
    bar.hidden = !changed.length;
  }

  /** @param {Policy} policy */
  function draw(policy) {
    const fixed = policy.readOnly ? "settings.readOnly" : config.right !== "manage" && "settings.viewOnly";
    rows = policy.settings.map((each) =>
      settingRow(each, each.key in edits ? edits[each.key] : each.value, fixed ? null : () => change({}, [each.key]), policy.warnings),
    );
    const sections = [...new Set(policy.settings.map((each) => each.key.split(".")[0]))];
    const cards = sections.map((name) =>
      card(t(`keys.${name}`), h("p", "", t(`hints.${name}`)), ...rows.filter((row) => row.setting.key.startsWith(`${name}.`)).map((row) => row.node)),
    );
    fill(form, fixed && h("p", "note", t(fixed)), ...policy.warnings.map((each) => roleNote(each, true)), ...cards, bar);
    noteEdits();
  }

  /** @param {unknown} error */
  function explain(error) {
    const problems = Object.entries((error instanceof Refused && error.details.problems) || {});
    const marked = problems.flatMap(([key, text]) => {
      // A problem of a whole section is shown on the setting that was edited there.
      const inside = rows.filter((row) => `${row.setting.key}.`.startsWith(`${key}.`));
      const row = inside.find((each) => each.setting.key in edits) ?? inside[0];
      if (row) showProblem(row.control, text, t(`shapes.${row.setting.shape}`));
      return row ? [row.control] : [];
    });
    fill(problem, failure(error));
    problem.hidden = marked.length > 0;
    (marked[0] ?? problem).focus();
  }

  /**
   * @param {Record<string, Value>} set
   * @param {string[]} reset
   */
  async function change(set, reset) {
    clearProblems(form);
    problem.hidden = true;
    try {
      await unlessShutOut(async (confirm) => {
        const policy = await call("PATCH", "settings", { set, reset, confirm });
        const keys = [...Object.keys(set), ...reset];
        for (const key of keys) delete edits[key];
        draw(policy);
        rows.find((row) => row.setting.key === keys[0])?.control.focus({ preventScroll: true });
        toast(t("settings.saved"));
      });
    } catch (error) {
      explain(error);
    }
  }

  const load = () => call("GET", "settings").then(draw, explain);
  form.oninput = noteEdits;
  form.onsubmit = (event) => {
    event.preventDefault();
    if (Object.keys(edits).length) void change({ ...edits }, []);
  };
  void load();
  return [heading(t("settings.title"), t("settings.lead")), problem, form];
}
