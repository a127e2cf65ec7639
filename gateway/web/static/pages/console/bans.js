// The banned addresses.

import { call, query } from "../shared/api.js";
import { ask, toast, unlessShutOut } from "../shared/dialogs.js";
import { badge, button, card, field, h, select } from "../shared/dom.js";
import { heading } from "../shared/frame.js";
import { Listing, empty } from "../shared/listing.js";
import { config, place, relative, t } from "../shared/words.js";

/** @import { Column } from "../shared/listing.js" */
/** @import { Ban } from "../shared/types.js" */

const DURATIONS = ["1h", "1d", "7d", "30d", ""];

export async function addBan(address = "") {
  const content = [
    h("p", "faint", t("bans.addText")),
    field(t("bans.address"), h("input", { name: "address", required: true, value: address, spellcheck: false, autocapitalize: "off" }), t("bans.addressHint")),
    field(t("common.reason"), h("input", { name: "reason", maxLength: 255 })),
    field(t("bans.duration"), select("duration", DURATIONS.map((each) => [each, t(`bans.for${each}`)]), "1d")),
  ];
  const done = await ask({ title: t("bans.add"), content, verb: t("bans.ban"), dangerous: true }, (values) =>
    unlessShutOut((confirm) => call("POST", "bans", { ...values, duration: values.duration || null, confirm })),
  );
  if (done) toast(t("bans.added"));
  return done;
}

export function bans() {
  /** @param {Ban} ban */
  async function remove({ address }) {
    const question = { title: t("bans.removeTitle"), content: [h("p", "", t("bans.removeText", { address }))], verb: t("bans.remove") };
    if (await ask(question, () => call("DELETE", `bans${query({ address })}`))) toast(t("bans.removed"));
    await listing.load();
  }

  const manages = config.right === "manage";
  /** @type {Column<Ban>[]} */
  const columns = [
    [t("common.address"), place],
    [t("bans.kind"), (each) => badge(t(`bans.${each.kind}`), each.kind === "manual" ? "accent" : "warn")],
    [t("common.reason"), (each) => (each.kind === "manual" ? each.reason : t("bans.failedLogins"))],
    [t("common.since"), (each) => relative(each.createdAt)],
    [t("common.ends"), (each) => (each.expiresAt ? relative(each.expiresAt) : t("bans.for"))],
  ];
  if (manages) columns.push(["", (each) => button(t("bans.remove"), () => remove(each))]);
  /** @type {Listing<Ban>} */
  const listing = new Listing("bans", columns, () => empty("bans", listing.filter.search ? "bans.noMatch" : "bans.none"));
  void listing.load();
  const add = manages && button(t("bans.add"), async () => (await addBan()) && listing.load(), "primary");
  return [heading(t("bans.title"), t("bans.lead"), listing.searchBox("search", t("bans.search")), add), card(null, null, listing.node)];
}
