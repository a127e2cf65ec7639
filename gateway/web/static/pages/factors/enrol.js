// Sets up an app, a passkey or another address, and shows recovery codes.

import { field, h } from "../shared/dom.js";
import { t } from "../shared/words.js";
import { passkeysWork, withPasskey } from "./passkeys.js";
import { Step, codeField, send } from "./step.js";

/** @import { Challenge } from "../shared/types.js" */

/**
 * @param {HTMLElement} place
 * @param {Challenge} challenge
 * @param {string | null} method Null lets the person choose.
 * @returns {Promise<string[]>} New recovery codes, if any.
 */
export function enrol(place, challenge, method) {
  /** @type {Step<string[]>} */
  const step = new Step(place);
  const confirm = async (/** @type {object} */ values) => (await send(challenge, "confirm", values)).recoveryCodes;
  const back = () => !method && h("div", "others", step.action(t("factor.otherMethod"), choose));

  async function totp() {
    const [offer, code] = [await send(challenge, "enrol", { method: "totp" }), codeField(true)];
    const content = [
      h("p", "", t("factor.scan")),
      h("img", { src: offer.qrCode, alt: t("factor.qrCode"), className: "qr", width: 196, height: 196 }),
      h("p", "secret", h("small", "", h("a", { href: offer.uri }, t("factor.openApp")), ` ${t("factor.typeKey")}`), h("code", "", offer.secret.replace(/.{4}(?!$)/g, "$& "))),
      code.node,
      h("button", "primary", t("factor.confirm")),
      back(),
    ];
    step.show(t("factor.add_totp"), content, () => confirm({ code: code.input.value }));
  }

  function passkey() {
    const name = h("input", { maxLength: 60 });
    const content = [h("p", "", t("factor.about_passkey")), field(t("factor.name"), name, t("factor.nameHint")), h("button", "primary", t("factor.create")), back()];
    step.show(t("factor.add_passkey"), content, async () => {
      const offer = await send(challenge, "enrol", { method: "passkey" });
      return confirm({ passkey: await withPasskey("create", offer.passkey), name: name.value });
    });
  }

  function address() {
    const [input, code] = [h("input", { type: "email", required: true, autocomplete: "email" }), codeField(true)];
    step.show(t("factor.add_address"), [field(t("factor.newAddress"), input), h("button", "primary", t("factor.sendCode"))], async () => {
      await send(challenge, "enrol", { method: "address", address: input.value });
      const content = [h("p", "", t("factor.text_email", { address: input.value })), code.node, h("button", "primary", t("factor.confirm"))];
      step.show(t("factor.title_email"), content, () => confirm({ code: code.input.value }));
      return undefined;
    });
  }

  /** @type {Record<string, () => any>} */
  const ways = { totp, passkey, address };

  function choose() {
    const usable = challenge.methods.filter((each) => each !== "passkey" || passkeysWork);
    const choices = usable.map((each) => {
      const choice = step.action(t(`factor.add_${each}`), ways[each], "choice");
      choice.append(h("small", "", t(`factor.about_${each}`)));
      return choice;
    });
    step.show(t("factor.enrolTitle"), [h("p", "", t("factor.enrolText")), ...choices]);
    if (!usable.length) step.say(t("factor.noPasskeysHere"), "bad");
    else if (challenge.noAddress) step.say(t("factor.noAddress"));
  }

  if (method) step.show(t(`factor.add_${method}`), []);
  void step.run(method ? ways[method] : choose);
  return step.ended;
}

/**
 * @template T
 * @param {HTMLElement} place
 * @param {string[]} codes
 * @param {() => Promise<T>} onSaved
 * @param {HTMLElement | null} more
 */
export function showRecoveryCodes(place, codes, onSaved, more = null) {
  /** @type {Step<T>} */
  const step = new Step(place);
  const file = `data:text/plain,${encodeURIComponent([location.host, "", ...codes, ""].join("\r\n"))}`;
  const content = codes.length
    ? [
        h("p", "", t("factor.codesText")),
        h("ol", "codes", ...codes.map((code) => h("li", "mono", code))),
        h("a", { className: "button", href: file, download: "recovery-codes.txt" }, t("factor.download")),
      ]
    : [h("p", "", t("factor.codesElsewhere"))];
  const go = h("button", "primary", t(codes.length ? "factor.codesSaved" : "factor.continue"));
  step.show(t(codes.length ? "factor.codesTitle" : "factor.added"), [...content, more, go], onSaved);
  return step.ended;
}
