// Who is signed in.

import { call, query } from "../shared/api.js";
import { ask, toast } from "../shared/dialogs.js";
import { badge, button, card, h } from "../shared/dom.js";
import { heading } from "../shared/frame.js";
import { browserOf } from "../shared/history.js";
import { Listing, empty } from "../shared/listing.js";
import { config, place, relative, t } from "../shared/words.js";

/** @import { Column } from "../shared/listing.js" */
/** @import { Session } from "../shared/types.js" */

/**
 * @param {string} id
 * @param {string} account
 */
export async function revokeAll(id, account) {
  const content = [h("p", "", t("sessions.allText", { account })), account === config.account && h("p", "note", t("sessions.ownText"))];
  const question = { title: t("sessions.allTitle"), content, verb: t("sessions.revokeAll"), dangerous: true };
  const done = await ask(question, () => call("DELETE", `sessions${query({ account: id })}`));
  if (done) toast(t("sessions.allEnded"));
  return done;
}

/** @param {Record<string, string>} filter */
export function sessions(filter) {
  /** @param {Session} session */
  async function revoke(session) {
    const content = [h("p", "", t("sessions.oneText", { account: session.account })), session.current && h("p", "note", t("sessions.ownText"))];
    const question = { title: t("sessions.oneTitle"), content, verb: t("sessions.revoke"), dangerous: true };
    if (await ask(question, () => call("DELETE", `sessions/${session.id}`))) toast(t("sessions.ended"));
    await listing.load();
  }

  /** @param {Session} session */
  function actions(session) {
    const several = listing.items.filter((each) => each.accountId === session.accountId).length > 1;
    const all = several && button(t("sessions.revokeAll"), async () => (await revokeAll(session.accountId, session.account)) && listing.load());
    return h("div", "row", all, button(t("sessions.revoke"), () => revoke(session)));
  }

  /** @type {Column<Session>[]} */
  const columns = [
    [t("common.account"), (each) => h("div", "", `${each.account} `, each.current && badge(t("sessions.current"), "accent"), h("small", "", each.roles.join(", ")))],
    [t("common.address"), place],
    [t("common.browser"), browserOf],
    [t("sessions.signedIn"), (each) => relative(each.createdAt)],
    [t("sessions.active"), (each) => relative(each.activeAt)],
  ];
  if (config.right === "manage") columns.push(["", actions]);
  /** @type {Listing<Session>} */
  const listing = new Listing("sessions", columns, () => empty("sessions", listing.filter.account ? "sessions.noMatch" : "sessions.none"));
  listing.filter = { account: filter.account };
  void listing.load();
  return [heading(t("sessions.title"), t("sessions.lead"), listing.searchBox("account", t("sessions.search"))), card(null, null, listing.node)];
}
