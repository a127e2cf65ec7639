// Takes a single-page panel from its login to the second step, with what its own code would have acted on.

import { ROUTES } from "./api.js";
import { forget, keep, kept } from "./storage.js";

/** @typedef {{returnTo?: string | null, remember?: boolean}} Login */

const LOGIN_KEY = "admin-gateway.login";

/**
 * @param {Login} login
 * @returns {Promise<void>} Never settles: the panel would show the refusal as an error.
 */
export function leaveForSecondStep(login) {
  keep(LOGIN_KEY, JSON.stringify(login));
  location.assign(`${ROUTES}verify`);
  // The back button would bring back a form that waits for ever.
  window.addEventListener("pageshow", () => location.reload());
  return new Promise(() => {});
}

/** @returns {Login} */
export function takeLogin() {
  const login = JSON.parse(kept(LOGIN_KEY) ?? "{}");
  forget(LOGIN_KEY);
  return login;
}
