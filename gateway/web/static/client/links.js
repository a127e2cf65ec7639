// The ways from the panel to the gateway's pages: a small link, and the way back after a sign-in.

import { ROUTES } from "./api.js";
import { forget, keep, kept } from "./storage.js";

/** @import { PanelPage } from "./panel.js" */
/** @import { Screen } from "./screen.js" */
/** @import { Live } from "./types.js" */

const RETURN_KEY = "admin-gateway.return";
const PAGES = ["console", "account"];

/**
 * @param {PanelPage} page
 * @param {Screen} screen
 * @param {() => Live | null} session
 */
export function offerLinks(page, screen, session) {
  if (page.gatewayPage || window.parent !== window) return;
  const wanted = new URLSearchParams(location.search).get("gateway_return")?.replace(/\/$/, "") ?? "";
  if (PAGES.includes(wanted)) keep(RETURN_KEY, wanted);
  // A single-page panel changes its address without telling anyone.
  setInterval(() => {
    const live = page.isSignedOutPage || session()?.passwordDue ? null : session();
    const back = live && kept(RETURN_KEY);
    if (back) {
      forget(RETURN_KEY);
      location.replace(ROUTES + back);
    }
    screen.link(live && page.isOwnAccountPage ? "account" : live?.isOperator ? "console" : null, ROUTES);
  }, 250);
}
