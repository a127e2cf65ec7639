// Asks the gateway about the session, and reports activity to it.

/** @import { Live, Status } from "./types.js" */

// Taken before network.js wraps it.
const plainFetch = window.fetch.bind(window);
// This file is served from below them, under whatever sub-path the CMS has.
export const ROUTES = import.meta.url.replace(/(?<=\/_gateway\/).*/, "");
const REFUSED_PLACE = ["address_banned", "address_denied", "country_blocked"];
const TIME_LIMIT = 8000;

/**
 * A request of the script's own, which is never held back.
 * @param {string} url
 * @param {RequestInit} [options]
 */
export function fetchUnwatched(url, options) {
  return plainFetch(url, { cache: "no-store", signal: AbortSignal.timeout(TIME_LIMIT), ...options });
}

/** @returns {Promise<Status>} */
export async function askStatus() {
  try {
    const reply = await fetchUnwatched(`${ROUTES}api/session`);
    const reason = reply.headers.get("X-Gateway-Reason");
    // A ban is told in place of the reason once no live session is there to be spared from it.
    if (reply.status === 401 || REFUSED_PLACE.includes(reason ?? "")) {
      return { state: "ended", reason: reason?.startsWith("session_") ? reason : null };
    }
    if (!reply.ok) return { state: "unreachable" };
    const data = await reply.json();
    const now = Date.now();
    return {
      state: "live",
      account: data.account.id,
      isOperator: Boolean(data.operator),
      idleAt: now + data.idleSecondsLeft * 1000,
      expiresAt: now + (data.lifetimeSecondsLeft ?? Infinity) * 1000,
      warnBefore: data.warnSeconds * 1000,
      heartbeatEvery: data.heartbeatSeconds * 1000,
      csrfToken: data.csrfToken,
      passwordDue: data.passwordDue,
      passwordExpiresAt: data.passwordSecondsLeft && now + data.passwordSecondsLeft * 1000,
    };
  } catch {
    return { state: "unreachable" };
  }
}

/**
 * @param {Live} session
 * @returns {Promise<boolean>} Whether the gateway took it.
 */
export async function sendHeartbeat(session) {
  try {
    const headers = { "X-Gateway-CSRF": session.csrfToken };
    return (await fetchUnwatched(`${ROUTES}heartbeat`, { method: "POST", headers })).ok;
  } catch {
    return false;
  }
}
