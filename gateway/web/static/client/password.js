// Warns that the password will expire, and leads to the page for changing it once it has.

import { keep, kept } from "./storage.js";

/** @import { PanelPage } from "./panel.js" */
/** @import { Screen } from "./screen.js" */
/** @import { Live } from "./types.js" */

const DISMISSED_KEY = "admin-gateway.passwordWarning";
const LED_KEY = "admin-gateway.ledAt";
const LOOP_WINDOW = 10_000;

/**
 * @param {PanelPage} page
 * @param {Screen} screen
 * @param {() => Live | null} session
 */
export function watchPassword(page, screen, session) {
  if (window.parent !== window) return;
  let holdsEdits = false;
  setInterval(() => {
    const live = page.isSignedOutPage ? null : session();
    const target = page.passwordPage;
    const away = target && !page.isPasswordPage ? target : null;
    if (live?.passwordDue) {
      // A page with edits stays, and so does one that the CMS itself leads back to.
      holdsEdits ||= page.hasUnsavedEdits;
      if (away && !holdsEdits && Date.now() - Number(kept(LED_KEY)) > LOOP_WINDOW) {
        keep(LED_KEY, String(Date.now()));
        location.replace(away);
      }
      screen.banner({ text: `password_${live.passwordDue}`, link: away, newTab: holdsEdits });
    } else if (live?.passwordExpiresAt && kept(DISMISSED_KEY) !== live.csrfToken) {
      const onDismiss = () => keep(DISMISSED_KEY, live.csrfToken);
      screen.banner({ text: "passwordWarning", until: live.passwordExpiresAt, link: away, newTab: false, onDismiss });
    } else screen.banner(null);
  }, 250);
}
