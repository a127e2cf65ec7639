// Calls the gateway's JSON routes.

import { ROUTES } from "../../client/api.js";
import { config, language, t } from "./words.js";

export { ROUTES };

export class Refused extends Error {
  /**
   * @param {string} reason
   * @param {string} message
   * @param {{problems?: Record<string, string>, shutOut?: string, triesLeft?: number, signInAgain?: boolean}} details
   */
  constructor(reason, message, details = {}) {
    super(message);
    this.reason = reason;
    this.details = details;
  }
}

/** @type {Promise<unknown> | null} A refresh token works once, so parallel calls share a renewal. */
let renewing = null;

/** @param {Record<string, string | number | null | undefined>} values */
export function query(values) {
  const pairs = Object.entries(values).flatMap(([name, value]) => (value || value === 0 ? [[name, String(value)]] : []));
  return pairs.length ? `?${new URLSearchParams(pairs)}` : "";
}

/**
 * @param {string} method
 * @param {string} route
 * @param {object} [body]
 * @returns {Promise<any>}
 */
export async function call(method, route, body) {
  let reply = await send(method, route, body);
  if (config.renewal && reply.headers.get("X-Gateway-Reason") === "login_required") {
    // The gateway asks the CMS about operators with its token, which only an open panel would keep fresh.
    renewing ??= fetch(config.renewal, { method: "POST" }).catch(() => null).finally(() => (renewing = null));
    await renewing;
    reply = await send(method, route, body);
  }
  const data = await reply.json().catch(() => null);
  if (reply.ok && data) return data;
  throw new Refused(data?.error ?? "unreachable", data?.message ?? t("common.unreachable"), data?.details);
}

/**
 * @param {string} method
 * @param {string} route
 * @param {object} [body]
 */
async function send(method, route, body) {
  const headers = { "Accept-Language": language, "Content-Type": "application/json", "X-Gateway-CSRF": config.csrfToken, "X-Gateway-Page": "1" };
  try {
    const reply = await fetch(`${ROUTES}api/${route}`, { method, headers, body: body && JSON.stringify(body), cache: "no-store" });
    if (method === "GET" || reply.status !== 403 || !config.csrfToken) return reply;
    // A sign-in in another tab makes a new session, and with it a new token.
    const { csrfToken } = await (await fetch(`${ROUTES}api/session`)).json();
    if (!csrfToken || csrfToken === config.csrfToken) return reply;
    config.csrfToken = csrfToken;
    return await send(method, route, body);
  } catch {
    throw new Refused("unreachable", t("common.unreachable"));
  }
}
