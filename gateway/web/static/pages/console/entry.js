// One audit entry in full, with what it changed.

import { show } from "../shared/dialogs.js";
import { button, card, facts, h } from "../shared/dom.js";
import { outcomeBadge } from "../shared/history.js";
import { table } from "../shared/listing.js";
import { config, eventName, number, place, t } from "../shared/words.js";
import { addBan } from "./bans.js";

/** @import { Entry } from "../shared/types.js" */

/** @param {unknown} value */
const text = (value) => (typeof value === "string" ? value : JSON.stringify(value));
/** @param {string | null} value */
const mono = (value) => value && h("span", "mono", value);

/**
 * @param {unknown} value
 * @returns {[string, string][]} Each leaf, by its path.
 */
function leaves(value, path = "") {
  const isPlainList = Array.isArray(value) && value.every((item) => typeof item !== "object");
  if (value === null || typeof value !== "object" || isPlainList || !Object.keys(value).length) return [[path, JSON.stringify(value)]];
  return Object.entries(value).flatMap(([key, inner]) => leaves(inner, path ? `${path}.${key}` : key));
}

/** @param {Entry} entry */
function changes({ details: { before, after, cut }, outcome }) {
  if (!before && !after) return null;
  const whole = [["before", before], ["after", after]].map(([side, state]) =>
    state ? h("div", "", h("h3", "", t(`audit.${side}`)), h("pre", "", typeof state === "string" ? `${state}…` : JSON.stringify(state, null, 2))) : null,
  );
  if (cut) return h("div", "stack", h("p", "note", t("audit.cut")), ...whole);
  const [old, fresh] = [before, after].map((state) => new Map(state ? leaves(state) : []));
  const changed = outcome === "success" ? [...new Set([...old.keys(), ...fresh.keys()])].filter((key) => old.get(key) !== fresh.get(key)) : [];
  /** @type {import("../shared/listing.js").Column<string>[]} */
  const columns = [
    [t("audit.field"), mono],
    [t("audit.before"), (key) => old.has(key) && h("del", "mono", old.get(key))],
    [t("audit.after"), (key) => fresh.has(key) && h("ins", "mono", fresh.get(key))],
  ];
  const content = changed.length ? h("div", "changes", table(columns, changed)) : h("p", "inside faint", t("audit.unchanged"));
  return h("div", "stack", card(t("audit.changes"), null, content), h("details", "card", h("summary", "", t("audit.whole")), h("div", "inside stack", ...whole)));
}

/** @param {Entry} entry */
export function showEntry(entry) {
  const others = Object.entries(entry.details).filter(([name]) => !["before", "after", "cut"].includes(name));
  const about = facts([
    [t("common.time"), mono(entry.time)],
    [t("audit.outcome"), h("span", "", outcomeBadge(entry.outcome), " ", mono(entry.reason))],
    [t("audit.count"), entry.count > 1 && number(entry.count)],
    [t("audit.actor"), entry.actor && h("span", "", entry.actor, h("small", "", entry.role))],
    [t("common.account"), entry.account],
    [t("audit.resource"), mono([entry.resource, entry.resourceId].filter(Boolean).join(" "))],
    [t("common.address"), place(entry)],
    [t("audit.userAgent"), entry.userAgent],
    [t("audit.session"), mono(entry.session)],
    [t("audit.request"), mono(entry.requestId)],
    ...others.map(([name, value]) => /** @type {[string, HTMLElement]} */ ([name, mono(text(value))])),
  ]);
  const { address } = entry;
  const ban = config.right === "manage" && address && button(t("audit.ban"), () => addBan(address));
  show(`${eventName(entry.event)} · #${entry.id}`, [about, changes(entry)], [ban]);
}
