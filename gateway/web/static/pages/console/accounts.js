// The accounts that have signed in, and the locks that hold.

import { call, query } from "../shared/api.js";
import { ask, show, toast } from "../shared/dialogs.js";
import { badge, button, card, facts, field, h } from "../shared/dom.js";
import { heading } from "../shared/frame.js";
import { history } from "../shared/history.js";
import { Listing, empty } from "../shared/listing.js";
import { config, moment, number, relative, t } from "../shared/words.js";
import { confirm, forget, identityCards } from "./identities.js";
import { revokeAll } from "./sessions.js";

/** @import { Column } from "../shared/listing.js" */
/** @import { Account, Lock } from "../shared/types.js" */

const manages = config.right === "manage";

/**
 * @param {string} key An id, or the name on a lock.
 * @param {string} account
 */
async function unlock(key, account) {
  const question = { title: t("accounts.unlockTitle"), content: [h("p", "", t("accounts.unlockText", { account }))], verb: t("accounts.unlock") };
  const done = await ask(question, () => call("POST", `accounts/${encodeURIComponent(key)}/unlock`));
  if (done) toast(t("accounts.unlocked"));
  return done;
}

/** @param {Account} account */
async function setEmail(account) {
  const input = h("input", { name: "email", type: "email", required: true, value: account.mailTo ?? "" });
  const question = { title: t("accounts.setEmail"), content: [field(t("accounts.email"), input, t("accounts.emailHint"))], verb: t("common.save") };
  const done = await ask(question, ({ email }) => call("PUT", `accounts/${account.id}/email`, { email }));
  if (done) toast(t("common.saved"));
  return done;
}

/**
 * For the two actions that may end with a code for the owner.
 * @param {Account} account
 * @param {"reset" | "code"} action
 * @param {string} method
 * @param {string} route
 */
function giveCode(account, action, method, route) {
  const [title, text] = [t(`accounts.${action}`), t(`accounts.${action}Text`, { account: account.name })];
  return ask({ title, content: [h("p", "", text)], verb: title, dangerous: action === "reset" }, async () => {
    const { code, expiresAt } = await call(method, `accounts/${account.id}/${route}`);
    if (!code) return toast(t("accounts.wasReset"));
    const until = h("small", "", `${t("common.ends")}: `, moment(expiresAt));
    show(t("accounts.codeTitle"), [h("p", "", t("accounts.codeShown")), h("pre", "", code), until], [], "brief");
  });
}

/** @param {Account} account */
const factorsOf = ({ factors }) => [...new Set(factors)].map((each) => t(`choices.${each}`)).join(", ") || h("span", "faint", t("settings.empty"));

/** @param {Account | null} account Null for everyone. */
async function expire(account) {
  const title = t(account ? "accounts.expire" : "accounts.expireAll");
  const text = account ? t("accounts.expireText", { account: account.name }) : t("accounts.expireAllText");
  const route = account ? `accounts/${account.id}/expire-password` : "passwords/expire";
  const done = await ask({ title, content: [h("p", "", text)], verb: title, dangerous: true }, () => call("POST", route));
  if (done) toast(t("accounts.expired"));
  return done;
}

/** @param {Account} account */
function passwordOf({ passwordAt, passwordDue }) {
  const age = passwordAt ? relative(passwordAt) : h("span", "faint", t("accounts.ageUnknown"));
  return h("span", "", age, " ", passwordDue && badge(t("accounts.mustChange"), "warn"));
}

/** @param {Account} account */
function status(account) {
  if (account.unconfirmed) return badge(t("accounts.unconfirmed"), "warn");
  if (account.deletedAt) return badge(t("accounts.deleted"));
  if (account.lockedUntil) return badge(t("accounts.locked"), "bad");
  return account.sessions ? badge(t("accounts.signedIn"), "good") : badge(t("accounts.signedOut"));
}

/**
 * @param {Account} account
 * @param {() => unknown} onChange
 */
function showAccount(account, onChange) {
  const past = history("audit");
  past.filter = { account: account.name, limit: 8 };
  /**
   * @param {string} label
   * @param {() => Promise<boolean>} act
   */
  const action = (label, act) =>
    manages &&
    button(t(label), async () => {
      if (!(await act())) return;
      dialog.close();
      onChange();
    });
  const about = facts([
    [t("accounts.status"), h("span", "", status(account), " ", account.lockedUntil && moment(account.lockedUntil))],
    [t("accounts.roles"), account.roles.join(", ")],
    [t("accounts.operator"), account.operator && t(`accounts.${account.operator}`)],
    [t("factors.title"), factorsOf(account)],
    [t("accounts.password"), passwordOf(account)],
    [t("accounts.email"), account.mailTo],
    [t("accounts.firstName"), account.pinnedName !== account.name && account.pinnedName],
    [t("accounts.firstSeen"), moment(account.firstSeenAt)],
    [t("sessions.title"), h("a", { href: `#sessions${query({ account: account.name })}` }, number(account.sessions))],
  ]);
  const actions = h(
    "div",
    "row",
    account.unconfirmed && action("accounts.confirm", () => confirm(account)),
    account.lockedUntil && action("accounts.unlock", () => unlock(account.id, account.name)),
    account.sessions > 0 && action("sessions.revokeAll", () => revokeAll(account.id, account.name)),
    account.factors.length > 0 && action("accounts.reset", () => giveCode(account, "reset", "DELETE", "factors")),
    action("accounts.code", () => giveCode(account, "code", "POST", "enrolment-code")),
    action("accounts.expire", () => expire(account)),
    action("accounts.setEmail", () => setEmail(account)),
    action("accounts.forget", () => forget(account)),
  );
  const everything = h("a", { href: `#audit${query({ account: account.name })}` }, t("accounts.inAudit"));
  const dialog = show(account.name, [about, actions, card(t("accounts.history"), everything, past.node)]);
  void past.load();
}

export function accounts() {
  /** @type {Column<Lock>[]} */
  const lockColumns = [
    [t("common.account"), (each) => h("div", "", each.account, each.device && h("small", "", t("accounts.oneDevice")))],
    [t("common.since"), (each) => relative(each.createdAt)],
    [t("common.ends"), (each) => relative(each.expiresAt)],
  ];
  if (manages) lockColumns.push(["", (each) => button(t("accounts.unlock"), async () => (await unlock(each.account, each.account)) && load())]);
  const locks = new Listing("locks", lockColumns, () => null);
  locks.filter.limit = 10;
  const locked = Object.assign(card(t("accounts.locks"), h("p", "", t("accounts.locksLead")), locks.node), { hidden: true });

  /** @type {Listing<Account>} */
  const listing = new Listing(
    "accounts",
    [
      [t("common.account"), (each) => h("div", "", button(each.name, () => showAccount(each, load), "link"), each.email !== each.name && h("small", "", each.email))],
      [t("accounts.roles"), (each) => h("span", "", `${each.roles.join(", ")} `, each.operator && badge(t("accounts.operator"), "accent"))],
      [t("factors.title"), factorsOf],
      [t("accounts.password"), passwordOf],
      [t("accounts.status"), status],
      [t("accounts.lastSignIn"), (each) => each.signedInAt && relative(each.signedInAt)],
    ],
    () => empty("accounts", "accounts.none"),
  );

  const identities = identityCards(load);

  async function load() {
    await Promise.all([listing.load(), locks.load(), identities.load()]);
    locked.hidden = !locks.items.length;
  }

  void load();
  const everyone = manages && button(t("accounts.expireAll"), async () => (await expire(null)) && load());
  return [heading(t("accounts.title"), t("accounts.lead"), listing.searchBox("search", t("accounts.search")), everyone), identities.waiting, locked, card(null, null, listing.node), identities.listed];
}
