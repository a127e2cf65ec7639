// The first page: what holds now, and how the last day or week went.

import { call, query } from "../shared/api.js";
import { failure } from "../shared/dialogs.js";
import { button, card, fill, h } from "../shared/dom.js";
import { heading } from "../shared/frame.js";
import { config, country, number, t } from "../shared/words.js";
import { chart, starts } from "./chart.js";

/** @import { Ranked, Statistics } from "../shared/types.js" */

const REFRESH_EVERY = 30_000;

export function overview() {
  const [figures, problem, activity, rankings] = [h("div", "three figures"), h("div", { hidden: true }), h("div"), h("div", "three")];
  let week = false;
  let turn = 0;
  const switches = [false, true].map((each) => button(t(each ? "overview.week" : "overview.day"), () => load(each)));

  async function load(showWeek = week) {
    week = showWeek;
    switches.forEach((each, index) => (each.ariaPressed = String(Boolean(index) === week)));
    const [mine, moments] = [++turn, starts(week, new Date())];
    const since = moments[0].toISOString();
    try {
      /** @type {Statistics} */
      const found = await call("GET", `stats${query({ since })}`);
      if (mine !== turn) return;
      const failed = (/** @type {Record<string, string>} */ filter) => `#audit${query({ event: "login_failed", ...filter })}`;
      fill(figures, figure("sessions", found.activeSessions), figure("accounts", found.lockedAccounts), figure("bans", found.bannedAddresses));
      fill(activity, chart(found, moments));
      fill(
        rankings,
        ranking("topAddresses", found.topAddresses, (address) => h("a", { href: failed({ address }), className: "mono" }, address)),
        ranking("topCountries", found.topCountries, (code) => h("span", "", country(code))),
        ranking("topAccounts", found.topAccounts, (account) => h("a", { href: failed({ account }), title: account }, account)),
      );
      problem.hidden = true;
    } catch (error) {
      fill(problem, failure(error));
      problem.hidden = false;
    }
  }

  const timer = setInterval(() => {
    if (!figures.isConnected) clearInterval(timer);
    // Redrawing would take the keyboard's focus away.
    else if (!document.hidden && !document.activeElement?.matches("main a")) void load();
  }, REFRESH_EVERY);
  void load();
  const period = h("div", { className: "row", role: "group", ariaLabel: t("overview.period") }, ...switches);
  return [heading(t("overview.title"), t("overview.lead")), problem, figures, card(t("overview.signIns"), period, activity), rankings];
}

/**
 * @param {string} page
 * @param {number} count
 */
function figure(page, count) {
  return h("a", { className: "card figure", href: `#${page}` }, h("span", "", t(`overview.${page}`)), h("strong", "", number(count)));
}

/**
 * @param {string} key
 * @param {Ranked[]} top
 * @param {(name: string) => HTMLElement} label
 */
function ranking(key, top, label) {
  const items = top.map(({ name, count }) => {
    const bar = h("i", "failures");
    bar.style.width = `${(100 * count) / top[0].count}%`;
    return h("li", "", label(name), h("span", "", number(count)), bar);
  });
  const nothing = key === "topCountries" && !config.hasCountries ? "overview.noCountries" : "overview.noFailures";
  const content = items.length ? h("ol", "ranking", ...items) : h("p", "faint", t(nothing));
  return card(t(`overview.${key}`), h("p", "", t("overview.byFailures")), h("div", "inside", content));
}
