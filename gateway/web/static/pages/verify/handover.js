// After the second step: gives a single-page panel its token, and goes where the person was going.

import { takeLogin } from "../../client/second_step.js";
import { config } from "../shared/words.js";

/** @typedef {{location: string | null, token: string | null}} SignedIn */

/** @param {SignedIn} signedIn */
export function land(signedIn) {
  const { returnTo, remember } = takeLogin();
  const rules = config.handover;
  if (rules && signedIn.token) {
    // A stale token in one place would hide the new one in another.
    for (const { local_storage, session_storage } of [rules.remembered, rules.otherwise]) {
      for (const key of local_storage) localStorage.removeItem(key);
      for (const key of session_storage) sessionStorage.removeItem(key);
    }
    const places = remember ? rules.remembered : rules.otherwise;
    const cookie = `Path=${config.panel.replace(/(.)\/$/, "$1")}; SameSite=Lax${location.protocol === "https:" ? "; Secure" : ""}`;
    for (const key of places.local_storage) localStorage.setItem(key, JSON.stringify(signedIn.token));
    for (const key of places.session_storage) sessionStorage.setItem(key, JSON.stringify(signedIn.token));
    for (const key of places.cookies) document.cookie = `${key}=${encodeURIComponent(signedIn.token)}; ${cookie}`;
    for (const [key, value] of Object.entries(rules.flags)) localStorage.setItem(key, value);
  }
  // The CMS has checked where its own redirect leads. The login page's parameter is anybody's.
  const wanted = new URL(signedIn.location ?? returnTo ?? config.panel, location.origin);
  const allowed = signedIn.location ? /^https?:$/.test(wanted.protocol) : wanted.origin === location.origin;
  location.replace(allowed ? wanted : config.panel);
}
