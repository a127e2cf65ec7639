// The second step of a sign-in.

import { enrol, showRecoveryCodes } from "../factors/enrol.js";
import { prove, trustBox } from "../factors/prove.js";
import { Over, send } from "../factors/step.js";
import { ROUTES, Refused, call } from "../shared/api.js";
import { fill, h } from "../shared/dom.js";
import { logo } from "../shared/frame.js";
import { config, t } from "../shared/words.js";
import { land } from "./handover.js";

/** @import { Challenge } from "../shared/types.js" */

const place = h("div", "", h("p", "faint", t("common.loading")));
const back = h("a", { href: config.loginPage }, t("factor.backToLogin"));
document.title = t("factor.pageTitle");
document.body.prepend(h("main", "alone", h("h1", "brand", logo(), t("factor.pageTitle")), h("div", "card", place), back));

/** A cache in front of a site often removes cookies on every path that it does not know to be the admin's. */
function lostCookies() {
  return new Refused("challenge_unknown", t("factor.noCookies"));
}

async function pass() {
  if (!config.challengeId) throw lostCookies();
  /** @type {Challenge} */
  let challenge = await call("POST", "second-factor/challenge", { challengeId: config.challengeId });
  if (challenge.stage === "proving") {
    const answer = await prove(place, challenge);
    if (answer.signedIn) return answer;
    challenge = answer;
  }
  const codes = challenge.stage === "enrolling" ? await enrol(place, challenge, null) : [];
  const trust = trustBox(challenge);
  return showRecoveryCodes(place, codes, () => send(challenge, "finish", { trustDevice: trust.box.checked }), trust.node);
}

try {
  const signedIn = await pass();
  const status = signedIn.token ? null : await fetch(`${ROUTES}api/session`).catch(() => null);
  if (status?.headers.get("X-Gateway-Reason") === "login_required") throw lostCookies();
  fill(place, h("p", { role: "status" }, t("factor.signedIn")));
  // A login in a frame lies over a page of the panel, which notices by itself.
  if (window.parent === window || signedIn.location) land(signedIn);
} catch (error) {
  if (!(error instanceof Over || error instanceof Refused)) throw error;
  back.className = "button primary";
  fill(place, h("div", "stack", h("p", { className: "note bad", role: "alert" }, error.message), back));
  back.focus();
}
