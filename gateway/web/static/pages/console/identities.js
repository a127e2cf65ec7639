// Who is who: accounts that may be another person's, and the one that each entry in the settings means.

import { call } from "../shared/api.js";
import { ask, toast } from "../shared/dialogs.js";
import { button, card, h } from "../shared/dom.js";
import { Listing } from "../shared/listing.js";
import { config, t } from "../shared/words.js";

/** @import { Column } from "../shared/listing.js" */
/** @import { Account, ListedAccount } from "../shared/types.js" */

/** @type {Record<string, string>} */
const GIVES = {
  "operators.manage.accounts": "accounts.manage",
  "operators.view.accounts": "accounts.view",
  "sessions.exempt.accounts": "accounts.exempt",
};

/** @param {Account} account */
export async function confirm(account) {
  const text = t("accounts.confirmText", { account: account.name, claimant: account.claimedName ?? account.name });
  const question = { title: t("accounts.confirmTitle"), content: [h("p", "", text)], verb: t("accounts.confirm") };
  const done = await ask(question, () => call("POST", `accounts/${account.id}/confirm`));
  if (done) toast(t("accounts.confirmed"));
  return done;
}

/** @param {Account} account */
export async function forget(account) {
  const text = t("accounts.forgetText", { account: account.name });
  const question = { title: t("accounts.forgetTitle"), content: [h("p", "", text)], verb: t("accounts.forget"), dangerous: true };
  const done = await ask(question, () => call("DELETE", `accounts/${account.id}`));
  if (done) toast(t("accounts.forgotten"));
  return done;
}

/**
 * @param {string | null} name
 * @param {string | null} email
 */
const person = (name, email) => h("div", "", name, email !== name && h("small", "", email));

/**
 * Each card is hidden while it has nothing to show.
 * @param {() => unknown} onChange
 */
export function identityCards(onChange) {
  /** @type {Column<Account>[]} */
  const columns = [
    [t("accounts.was"), (each) => person(each.name, each.email)],
    [t("accounts.isNow"), (each) => person(each.claimedName, each.claimedEmail)],
    [t("accounts.why"), (each) => t(each.deletedAt ? "accounts.whyDeleted" : "accounts.whyChanged")],
  ];
  if (config.right === "manage") {
    const same = (/** @type {Account} */ each) => button(t("accounts.confirm"), async () => (await confirm(each)) && onChange());
    const other = (/** @type {Account} */ each) => button(t("accounts.newPerson"), async () => (await forget(each)) && onChange());
    columns.push(["", (each) => h("div", "row", same(each), other(each))]);
  }
  const unconfirmed = new Listing("unconfirmed-accounts", columns, () => null);

  /** @type {Listing<ListedAccount>} */
  const entries = new Listing(
    "listed-accounts",
    [
      [t("accounts.entry"), (each) => h("div", "", each.entry, h("small", "", each.setting))],
      [t("accounts.gives"), (each) => t(GIVES[each.setting])],
      [t("common.account"), (each) => (each.accountId ? person(each.account, each.email) : h("span", "faint", t("accounts.unbound")))],
    ],
    () => null,
  );

  const waiting = Object.assign(card(t("accounts.waiting"), h("p", "", t("accounts.waitingLead")), unconfirmed.node), { hidden: true });
  const listed = Object.assign(card(t("accounts.listed"), h("p", "", t("accounts.listedLead")), entries.node), { hidden: true });
  async function load() {
    await Promise.all([unconfirmed.load(), entries.load()]);
    waiting.hidden = !unconfirmed.items.length;
    listed.hidden = !entries.items.length;
  }
  return { waiting, listed, load };
}
