// An editor's own page: second factors, sessions and sign-ins.

import { ROUTES, call } from "../shared/api.js";
import { ask, toast } from "../shared/dialogs.js";
import { badge, button, card, fill, h } from "../shared/dom.js";
import { frame, heading, link } from "../shared/frame.js";
import { browserOf, history } from "../shared/history.js";
import { Listing, empty } from "../shared/listing.js";
import { config, place, relative, t } from "../shared/words.js";
import { factors } from "./factors.js";

/** @import { Session } from "../shared/types.js" */

const past = history("account/history");
past.filter.limit = 15;

/** @type {Listing<Session>} */
const sessions = new Listing(
  "account/sessions",
  [
    [t("common.browser"), (each) => h("span", "", browserOf(each), " ", each.current && badge(t("sessions.current"), "accent"))],
    [t("common.address"), place],
    [t("sessions.signedIn"), (each) => relative(each.createdAt)],
    [t("sessions.active"), (each) => relative(each.activeAt)],
    ["", (each) => button(t("account.end"), () => end(each))],
  ],
  () => empty("sessions", "sessions.none"),
);

/** @param {Session} session */
async function end(session) {
  const content = [h("p", "", t(session.current ? "sessions.ownText" : "account.endText"))];
  const question = { title: t("account.endTitle"), content, verb: t("account.end"), dangerous: true };
  if (!(await ask(question, () => call("DELETE", `account/sessions/${session.id}`)))) return;
  toast(t("sessions.ended"));
  await Promise.all([sessions.load(), past.load()]);
}

fill(
  frame(null, config.right && link("shield", t("common.console"), `${ROUTES}console`)),
  heading(t("account.title"), t("account.lead", { account: config.account })),
  factors(() => past.load()),
  card(t("account.sessions"), h("p", "", t("account.sessionsLead")), sessions.node),
  card(t("account.history"), h("p", "", t("account.historyLead")), past.node),
);
void sessions.load();
void past.load();
