// Logins and failures as bars: by hour for a day, by day for a week.

import { h } from "../shared/dom.js";
import { table } from "../shared/listing.js";
import { locale, number, t } from "../shared/words.js";

/** @import { Statistics } from "../shared/types.js" */
/** @typedef {{start: Date, label: string, logins: number, failures: number}} Bar */

const HOUR = 3_600_000;
const SERIES = /** @type {const} */ (["logins", "failures"]);

/**
 * When each bar begins: whole hours, or this browser's days.
 * @param {boolean} week
 * @param {Date} now
 */
export function starts(week, now) {
  return Array.from({ length: week ? 7 : 24 }, (_, index) =>
    week
      ? new Date(now.getFullYear(), now.getMonth(), now.getDate() + index - 6)
      : new Date((Math.floor(now.getTime() / HOUR) + index - 23) * HOUR),
  );
}

/**
 * @param {Statistics} statistics
 * @param {Date[]} moments
 */
export function chart(statistics, moments) {
  const week = moments.length === 7;
  /** @type {Bar[]} */
  const bars = moments.map((start) => {
    const label = start.toLocaleString(locale, week ? { weekday: "short" } : { hour: "2-digit", minute: "2-digit" });
    return { start, label, logins: 0, failures: 0 };
  });
  for (const hour of statistics.hours) {
    const bar = bars.filter((each) => each.start <= new Date(hour.start)).at(-1) ?? bars[0];
    for (const name of SERIES) bar[name] += hour[name];
  }
  const highest = Math.max(2, ...bars.flatMap((bar) => SERIES.map((name) => bar[name])));
  const unit = 10 ** Math.floor(Math.log10(highest / 2));
  const top = 2 * unit * Math.ceil(highest / 2 / unit);

  const column = (/** @type {Bar} */ bar) => {
    const title = [bar.label, ...SERIES.map((name) => `${t(`overview.${name}`)}: ${number(bar[name])}`)].join("\n");
    const parts = SERIES.map((name) => {
      const part = h("i", name);
      part.style.height = bar[name] ? `max(2px, ${(100 * bar[name]) / top}%)` : "0";
      return part;
    });
    return h("div", { title }, ...parts);
  };
  const total = (/** @type {"logins" | "failures"} */ name) => number(bars.reduce((sum, bar) => sum + bar[name], 0));
  /** @type {import("../shared/listing.js").Column<Bar>[]} */
  const columns = [
    [t("common.time"), (bar) => bar.label],
    [t("overview.logins"), (bar) => number(bar.logins)],
    [t("overview.failures"), (bar) => number(bar.failures)],
  ];
  return h(
    "div",
    "inside",
    h("p", "row legend", ...SERIES.map((name) => h("span", "", h("i", name), `${t(`overview.${name}`)} `, h("strong", "", total(name))))),
    h(
      "div",
      { className: "chart", ariaHidden: "true" },
      h("div", "scale", ...[top, top / 2, 0].map((value) => h("span", "", number(value)))),
      h("div", "plot", ...bars.map(column)),
      h("div", week ? "ticks" : "ticks hours", ...bars.map((bar, index) => h("span", "", (week || index % 3 === 0) && bar.label))),
    ),
    h("div", "unseen", table(columns, bars)),
  );
}
