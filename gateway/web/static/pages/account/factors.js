// The account page's part about second factors and trusted browsers.

import { enrol, showRecoveryCodes } from "../factors/enrol.js";
import { passkeysWork } from "../factors/passkeys.js";
import { prove } from "../factors/prove.js";
import { Over } from "../factors/step.js";
import { Refused, call } from "../shared/api.js";
import { ask, failure, show, toast } from "../shared/dialogs.js";
import { badge, button, card, fill, h } from "../shared/dom.js";
import { empty, table } from "../shared/listing.js";
import { number, relative, t } from "../shared/words.js";

/** @import { Challenge, Factor, OwnFactors, TrustedDevice } from "../shared/types.js" */

/** @param {() => unknown} onChange */
export function factors(onChange) {
  const node = h("div", "stack");

  /**
   * Has the person prove who they are, unless they just did, and then makes a change.
   * @param {(place: HTMLElement, challenge: Challenge) => Promise<string[] | void>} change May give recovery codes.
   */
  async function withProof(change) {
    const place = h("div", "", h("p", "faint", t("common.loading")));
    const dialog = show(t("factors.title"), [place], [], "steps");
    dialog.addEventListener("close", () => Promise.all([load(), onChange()]));
    try {
      /** @type {Challenge} */
      const opened = await call("POST", "account/proof");
      const codes = await change(place, opened.stage === "proving" ? await prove(place, opened) : opened);
      if (codes?.length) await showRecoveryCodes(place, codes, async () => true);
      dialog.close();
      toast(t("common.saved"));
    } catch (error) {
      const again = error instanceof Refused && error.details.signInAgain;
      const text = again ? t("factors.signInAgain") : error instanceof Over && error.message;
      fill(place, text ? h("p", { className: "note bad", role: "alert" }, text) : failure(error));
    }
  }

  /** @param {string} method */
  const add = (method) =>
    withProof(async (place, challenge) =>
      method === "email" ? (await call("POST", "account/factors/email")).recoveryCodes : enrol(place, challenge, method),
    );

  /** @param {Factor} factor */
  async function remove(factor) {
    const content = [h("p", "", t("factors.removeText", { name: factor.name || t(`choices.${factor.method}`) }))];
    if (await ask({ title: t("factors.removeTitle"), content, verb: t("factors.remove"), dangerous: true })) {
      await withProof(async () => void (await call("DELETE", `account/factors/${factor.id}`)));
    }
  }

  async function renewCodes() {
    if (await ask({ title: t("factors.renewTitle"), content: [h("p", "", t("factors.renewText"))], verb: t("factors.renew") })) {
      await withProof(async () => (await call("POST", "account/recovery-codes")).recoveryCodes);
    }
  }

  /** @param {TrustedDevice} device */
  async function distrust(device) {
    const question = { title: t("factors.distrustTitle"), content: [h("p", "", t("factors.distrustText"))], verb: t("factors.distrust") };
    if (await ask(question, () => call("DELETE", `account/trusted-devices/${device.id}`))) await load();
  }

  /** @param {OwnFactors} own */
  function draw(own) {
    /** @type {import("../shared/listing.js").Column<Factor>[]} */
    const columns = [
      [t("factors.method"), (each) => h("div", "", t(`choices.${each.method}`), h("small", "", each.name))],
      [t("factors.addedAt"), (each) => relative(each.createdAt)],
      [t("factors.usedAt"), (each) => each.usedAt && relative(each.usedAt)],
      ["", (each) => button(t("factors.remove"), () => remove(each))],
    ];
    /** @type {import("../shared/listing.js").Column<TrustedDevice>[]} */
    const deviceColumns = [
      [t("common.browser"), (each) => each.browser ?? t("common.unknownBrowser")],
      [t("common.since"), (each) => relative(each.trustedAt)],
      [t("common.ends"), (each) => relative(each.expiresAt)],
      ["", (each) => button(t("factors.distrust"), () => distrust(each))],
    ];
    const [has, left] = [own.factors.length > 0, own.recoveryCodesLeft];
    const byEmail = !has && own.required && own.methods.includes("email");
    const methods = own.methods.filter((each) => (each !== "passkey" || passkeysWork) && !(each === "email" && byEmail));
    const hasApp = own.factors.some((each) => each.method === "totp");
    const adders = methods.map((each) => button(t(each === "totp" && hasApp ? "factors.replaceApp" : `factor.add_${each}`), () => add(each), has ? "" : "primary"));
    const line = (/** @type {import("../shared/dom.js").Child[]} */ ...parts) => h("div", "row line", ...parts);
    fill(
      node,
      card(
        t("factors.title"),
        h("p", "", has || byEmail ? badge(t("settings.on"), "good") : badge(t("settings.off"), "warn"), " ", own.required && badge(t("factors.required"))),
        has ? table(columns, own.factors) : empty("shield", byEmail ? "factors.byEmail" : "factors.none"),
        line(...adders),
        has && line(h("p", left < 3 ? "low" : "", t("factors.codesLeft", { count: number(left) })), button(t("factors.renew"), renewCodes)),
        own.hasMail && line(h("p", "", own.email ? t("factors.mailTo", { address: own.email }) : t("factor.noAddress")), (has || own.email) && button(t("factor.add_address"), () => add("address"))),
      ),
      own.trustedDevices.length > 0 && card(t("factors.trusted"), h("p", "", t("factors.trustedLead")), table(deviceColumns, own.trustedDevices)),
    );
  }

  const load = () => call("GET", "account/factors").then(draw, (error) => fill(node, failure(error)));
  void load();
  return node;
}
