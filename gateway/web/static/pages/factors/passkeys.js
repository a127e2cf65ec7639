// The browser's side of a passkey: between the gateway's JSON and `navigator.credentials`.

import { Refused } from "../shared/api.js";
import { t } from "../shared/words.js";

/** They need a secure page, on a host name and not an IP address. */
export const passkeysWork = "PublicKeyCredential" in window && !/^[\d.]+$|:/.test(location.hostname);

/** @param {string} text */
const decode = (text) => Uint8Array.from(atob(text.replaceAll("-", "+").replaceAll("_", "/")), (letter) => letter.charCodeAt(0));
/** @param {ArrayBuffer} bytes */
const encode = (bytes) => btoa(String.fromCharCode(...new Uint8Array(bytes))).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
/** @param {{id: string}[]} listed */
const descriptors = (listed = []) => listed.map((each) => ({ ...each, id: decode(each.id) }));

/**
 * @param {"create" | "get"} ceremony
 * @param {any} options As the gateway sent them.
 */
export async function withPasskey(ceremony, options) {
  const publicKey = { ...options, challenge: decode(options.challenge) };
  if (ceremony === "get") publicKey.allowCredentials = descriptors(options.allowCredentials);
  else Object.assign(publicKey, { user: { ...options.user, id: decode(options.user.id) }, excludeCredentials: descriptors(options.excludeCredentials) });
  try {
    const { id, rawId, type, response } = /** @type {PublicKeyCredential} */ (await navigator.credentials[ceremony]({ publicKey }));
    const names = ["clientDataJSON", ...(ceremony === "get" ? ["authenticatorData", "signature"] : ["attestationObject"])];
    return { id, type, rawId: encode(rawId), response: Object.fromEntries(names.map((name) => [name, encode(Reflect.get(response, name))])) };
  } catch (error) {
    const known = error instanceof DOMException && error.name === "InvalidStateError";
    throw new Refused("passkey", t(known ? "factor.passkeyKnown" : "factor.passkeyFailed"));
  }
}
