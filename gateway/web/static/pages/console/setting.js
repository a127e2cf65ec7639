// One setting of the policy, as a row of the form.

import { badge, button, h, newId, select } from "../shared/dom.js";
import { maybe, relative, t } from "../shared/words.js";

/** @import { RoleWarning, Setting, Value } from "../shared/types.js" */
/** @typedef {{control: HTMLElement, beside?: HTMLElement, read: () => Value}} Input */

/** @param {string} choice */
const choiceName = (choice) => maybe(`choices.${choice}`) ?? choice;

/** @param {Value} value */
function shown(value) {
  if (typeof value === "boolean" || value === null) return t(value ? "settings.on" : "settings.off");
  if (typeof value === "object" && "roles" in value) return value.roles.join(", ");
  return (Array.isArray(value) ? value.join(", ") : String(value)) || t("settings.empty");
}

/** @param {HTMLTextAreaElement} area */
const lines = (area) => area.value.split(/[\n,]/).map((each) => each.trim()).filter(Boolean);

/**
 * @param {string} key
 * @param {Value} value
 * @returns {Input}
 */
function requirement(key, value) {
  const named = value && typeof value === "object" && "roles" in value ? value.roles : null;
  const control = select(key, ["none", "all", "roles"].map((each) => [each, t(`settings.for_${each}`)]), named ? "roles" : String(value));
  const roles = h("textarea", { rows: 1, value: named?.join("\n") ?? "", hidden: !named, ariaLabel: t("accounts.roles"), placeholder: t("settings.oneALine") });
  control.oninput = () => (roles.hidden = control.value !== "roles");
  return { control, beside: roles, read: () => (control.value === "roles" ? { roles: lines(roles) } : control.value) };
}

/**
 * @param {Setting} setting
 * @param {Value} value
 * @returns {Input}
 */
function input({ key, shape, choices, nullable }, value) {
  const items = Array.isArray(value) ? value : [];
  if (shape === "switch") {
    const control = h("input", { type: "checkbox", checked: value === true });
    return { control, read: () => control.checked };
  }
  if (shape === "choice") {
    const control = select(key, choices.map((each) => [each, choiceName(each)]), String(value));
    return { control, read: () => control.value };
  }
  if (shape === "requirement") return requirement(key, value);
  if (choices.length) {
    const boxes = choices.map((each) => h("input", { type: "checkbox", value: each, checked: items.includes(each) }));
    const labels = boxes.map((box) => h("label", "tick", box, choiceName(box.value)));
    const control = h("div", { role: "group", ariaLabel: t(`keys.${key}`), tabIndex: -1 }, ...labels);
    const read = () => [...new Set([...items, ...choices])].filter((each) => boxes[choices.indexOf(each)].checked);
    return { control, read };
  }
  if (shape === "list") {
    const control = h("textarea", { rows: 1, value: items.join("\n"), placeholder: t("settings.oneALine"), spellcheck: false });
    return { control, read: () => lines(control) };
  }
  const control = h("input", { value: String(value ?? ""), placeholder: nullable ? t("settings.off") : "", spellcheck: false });
  if (shape === "count") control.inputMode = "numeric";
  const read = () => {
    const text = control.value.trim();
    return shape === "count" && /^\d+$/.test(text) ? Number(text) : text || (nullable ? null : "");
  };
  return { control, read };
}

/**
 * @param {RoleWarning} warning
 * @param {boolean} withKey For a note away from its setting.
 */
export function roleNote({ key, role, doubt, meant }, withKey) {
  const text = t(`settings.role_${doubt}`, { role, meant: meant ?? "" });
  return h("p", doubt === "unseen" ? "note" : "note bad", withKey && h("code", "", key), withKey && " · ", text);
}

/**
 * @param {Setting} setting
 * @param {Value} value What the control starts with.
 * @param {(() => void) | null} onReset Null if nothing may be changed.
 * @param {RoleWarning[]} warnings Those of all settings.
 */
export function settingRow(setting, value, onReset, warnings) {
  const { control, beside, read } = input(setting, value);
  control.id = newId();
  for (const each of [control, beside, ...control.querySelectorAll("input")]) each?.toggleAttribute("disabled", !onReset);
  const source = setting.ignored ? badge(t("settings.ignored"), "bad") : setting.overridden && badge(t("settings.override"), "accent");
  const origin =
    setting.changedAt &&
    h(
      "small",
      "",
      `${t("settings.inFile", { value: shown(setting.fileValue) })} · ${setting.changedBy}, `,
      relative(setting.changedAt),
      onReset && " · ",
      onReset && button(t("settings.reset"), onReset, "link"),
    );
  const about = h(
    "div",
    "",
    h("div", "row", h("label", { htmlFor: control.id }, t(`keys.${setting.key}`)), source, h("code", "", setting.key)),
    h("small", "", t(`hints.${setting.key}`)),
    ...warnings.filter((each) => each.key === setting.key).map((each) => roleNote(each, false)),
  );
  const node = h("div", setting.overridden ? "setting overridden" : "setting", about, h("div", "", control, beside, origin));
  return { setting, node, control, read };
}
