// The audit log: filters, entries and export.

import { ROUTES, call, query } from "../shared/api.js";
import { failure } from "../shared/dialogs.js";
import { badge, button, card, field, fill, h, select } from "../shared/dom.js";
import { heading } from "../shared/frame.js";
import { outcomeBadge } from "../shared/history.js";
import { Listing, empty } from "../shared/listing.js";
import { config, eventName, locale, moment, number, place, t } from "../shared/words.js";
import { showEntry } from "./entry.js";

/** @import { Entry } from "../shared/types.js" */

/** @param {Entry} entry */
function what(entry) {
  const { method, path } = entry.details;
  const about = path ? `${method} ${path}` : ["address", "settings"].includes(entry.resource ?? "") ? entry.resourceId : entry.reason;
  const count = entry.count > 1 && badge(`× ${number(entry.count)}`, "warn");
  return h("div", "", button(eventName(entry.event), () => showEntry(entry), "link"), " ", count, about && h("small", "", about.slice(0, 90)));
}

/** @param {Entry} entry */
function who({ actor, account }) {
  if (!actor || !account || actor === account) return actor ?? account;
  return h("div", "", account, h("small", "", t("audit.by", { actor })));
}

/**
 * The form's days are this browser's, and the last one is included.
 * @param {Record<string, string>} values
 */
function asFilter({ since, until, ...others }) {
  const midnight = (/** @type {string} */ day, later = 0) => {
    const date = new Date(`${day}T00:00`);
    date.setDate(date.getDate() + later);
    return date.toJSON() ?? "";
  };
  return { ...others, since: since && midnight(since), until: until && midnight(until, 1) };
}

/** @param {Record<string, string>} wanted */
export function audit(wanted) {
  /**
   * @param {string} name
   * @param {[string, string][]} options
   */
  const choice = (name, options) => select(name, [["", t("audit.any")], ...options], wanted[name]);
  const input = (/** @type {string} */ name, type = "text") => h("input", { name, type, value: wanted[name] ?? "", autocapitalize: "off" });
  const events = [...config.events].sort((a, b) => eventName(a).localeCompare(eventName(b), locale));
  const form = h(
    "form",
    "filters",
    field(t("common.event"), choice("event", events.map((each) => [each, eventName(each)]))),
    field(t("audit.outcome"), choice("outcome", config.outcomes.map((each) => [each, t(`outcomes.${each}`)]))),
    field(t("common.account"), input("account")),
    field(t("audit.actor"), input("actor")),
    field(t("audit.resource"), choice("resource", config.resources.map((each) => [each, each]))),
    field(t("common.address"), input("address")),
    field(t("audit.from"), input("since", "date")),
    field(t("audit.to"), input("until", "date")),
    h("button", { hidden: true }),
  );
  const [active, problem] = [h("span"), h("div", { hidden: true })];

  /** @type {Listing<Entry>} */
  const listing = new Listing(
    "audit",
    [
      [t("common.event"), what],
      [t("common.time"), (each) => moment(each.time)],
      [t("common.account"), who],
      [t("common.address"), place],
      [t("audit.outcome"), (each) => outcomeBadge(each.outcome)],
    ],
    () => empty("audit", active.textContent ? "audit.noMatch" : "audit.none"),
  );

  function apply() {
    const values = Object.fromEntries([...new FormData(form)].map(([name, value]) => [name, String(value).trim()]));
    const count = Object.values(values).filter(Boolean).length;
    fill(active, count > 0 && badge(number(count), "accent"));
    clear.hidden = count === 0;
    history.replaceState(null, "", `#audit${query(values)}`);
    listing.filter = asFilter(values);
    void listing.load();
  }

  /** @param {string} format */
  async function download(format) {
    try {
      // A download cannot show why it was refused, so a call that can goes first.
      await call("GET", `audit${query({ ...listing.filter, limit: 1 })}`);
      h("a", { href: `${ROUTES}api/audit/export${query({ ...listing.filter, format })}`, download: "" }).click();
      problem.hidden = true;
    } catch (error) {
      fill(problem, failure(error));
      problem.hidden = false;
    }
  }

  const clear = button(t("audit.clear"), () => (location.hash = "audit"));
  form.onchange = apply;
  form.onsubmit = (event) => event.preventDefault();
  apply();
  const filters = h("details", { className: "card", open: window.innerWidth >= 860 }, h("summary", "", `${t("audit.filters")} `, active), form);
  const exports = ["csv", "jsonl"].map((format) => button(t(`audit.${format}`), () => download(format)));
  return [heading(t("audit.title"), t("audit.lead"), clear, ...exports), problem, filters, card(null, null, listing.node)];
}
