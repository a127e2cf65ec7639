// How an account's sign-ins, and a session's browser, are shown on either page.

import { badge, h } from "./dom.js";
import { Listing, empty } from "./listing.js";
import { eventName, moment, place, t } from "./words.js";

/** @import { Happening, Session } from "./types.js" */

/** @type {Record<string, string>} */
const TONES = { success: "good", failure: "bad", refused: "warn" };

/** @param {string} outcome */
export const outcomeBadge = (outcome) => badge(t(`outcomes.${outcome}`), TONES[outcome]);

/** @param {Session} session */
export const browserOf = (session) =>
  h("span", { title: session.userAgent }, session.browser ?? (session.userAgent.slice(0, 40) || t("common.unknownBrowser")));

/**
 * @param {string} route
 * @returns {Listing<Happening>}
 */
export function history(route) {
  return new Listing(
    route,
    [
      [t("common.event"), (each) => h("span", "", `${eventName(each.event)} `, each.outcome !== "success" && outcomeBadge(each.outcome))],
      [t("common.time"), (each) => moment(each.time)],
      [t("common.address"), place],
      [t("common.browser"), (each) => each.browser],
    ],
    () => empty("audit", "account.noHistory"),
  );
}
