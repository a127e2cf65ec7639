// Asks for a second factor, by whichever method the challenge offers.

import { h } from "../shared/dom.js";
import { t } from "../shared/words.js";
import { passkeysWork, withPasskey } from "./passkeys.js";
import { Step, codeField, send } from "./step.js";

/** @import { Challenge } from "../shared/types.js" */

/** @param {Challenge} challenge */
export function trustBox({ trustDays }) {
  const box = h("input", { type: "checkbox" });
  const node = trustDays && h("label", "tick", box, t(trustDays > 1 ? "factor.trust" : "factor.trustBriefly", { days: Math.round(trustDays) }));
  return { box, node: node || null };
}

/**
 * @param {HTMLElement} place
 * @param {Challenge} challenge
 * @returns {Promise<any>} The gateway's answer: a sign-in, or the challenge at its next stage.
 */
export function prove(place, challenge) {
  /** @type {Step<any>} */
  const step = new Step(place);
  const trust = trustBox(challenge);
  const usable = challenge.methods.filter((method) => method !== "passkey" || passkeysWork);
  // An operator's code may be made while this page waits.
  const methods = usable.length ? usable : ["operator_code"];
  const verify = (/** @type {object} */ proof) => send(challenge, "verify", { ...proof, trustDevice: trust.box.checked });

  async function resend() {
    challenge = await send(challenge, "resend");
    show("email");
    step.say(t("factor.resent"), "good");
  }

  /** @param {string} method */
  function show(method) {
    const code = method === "passkey" ? null : codeField(method === "email" || method === "totp");
    const others = methods.filter((each) => each !== method).map((each) => step.action(t(`factor.use_${each}`), () => show(each)));
    const content = [
      h("p", "", t(`factor.text_${method}`, { address: challenge.maskedEmail ?? "" })),
      code?.node,
      method !== "operator_code" && trust.node,
      h("button", "primary", t(code ? "factor.verify" : "factor.use_passkey")),
      h("div", "others", method === "email" && step.action(t("factor.resend"), resend), ...others),
    ];
    step.show(t(`factor.title_${method}`), content, async () =>
      verify(code ? { code: code.input.value } : { passkey: await withPasskey("get", (await send(challenge, "passkey-options")).passkey) }),
    );
    if (method === "email" && !challenge.codeSent) step.say(t("factor.notSent"), "bad");
    else if (challenge.noAddress) step.say(t("factor.noAddress"));
    else if (usable.length < challenge.methods.length) step.say(t("factor.noPasskeysHere"));
  }

  show(methods[0]);
  return step.ended;
}
