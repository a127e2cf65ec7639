// The injected script's entry point: puts its parts together.

import { watchActivity } from "./activity.js";
import { askStatus, sendHeartbeat } from "./api.js";
import { Exit } from "./exit.js";
import { Keeper } from "./keeper.js";
import { offerLinks } from "./links.js";
import { watchNetwork } from "./network.js";
import { PanelPage } from "./panel.js";
import { parsed } from "./parsed.js";
import { watchPassword } from "./password.js";
import { Screen } from "./screen.js";
import { leaveForSecondStep } from "./second_step.js";

/** @import { Observer } from "./network.js" */
/** @import { Config, Live, Placement } from "./types.js" */

// Shared by all frames, so that each can find the observer of the outermost.
const OBSERVER = Symbol.for("admin-gateway");

/** @param {Config} config */
export function start(config) {
  if (Reflect.has(window, OBSERVER)) return;
  const placement = { ...document.currentScript?.dataset };
  const observer = outerObserver() ?? (config.passive ? reportActivity : keepSession)(config, placement);
  Object.defineProperty(window, OBSERVER, { value: observer });
  watchNetwork(observer);
}

/**
 * @param {Config} config
 * @param {Placement} placement
 * @returns {Observer}
 */
function reportActivity(config, placement) {
  let quietUntil = 0;
  /** @type {Live | null} */
  let session = null;
  const ask = async () => {
    await parsed;
    const status = await askStatus();
    return (session = status.state === "live" ? status : null);
  };
  offerLinks(new PanelPage(config.browser, config.basePath, placement), newScreen(config), () => session);
  void ask();
  watchActivity(async () => {
    if (Date.now() < quietUntil) return;
    quietUntil = Date.now() + 30_000;
    const status = await ask();
    if (!status) return;
    quietUntil = Date.now() + status.heartbeatEvery;
    await sendHeartbeat(status);
  });
  return {
    paused: () => null,
    freshHeader: (_name, value) => value,
    freshBody: (body) => body,
    onMissedRefusal() {},
    onReply(header) {
      if (header("X-Gateway-Session")) void ask();
      return null;
    },
  };
}

/** @returns {Observer | undefined} */
function outerObserver() {
  try {
    return window.parent === window ? undefined : Reflect.get(window.parent, OBSERVER);
  } catch {
    return undefined; // Framed by another origin.
  }
}

/**
 * @param {Config} config
 * @param {Placement} placement
 * @returns {Observer}
 */
function keepSession(config, placement) {
  const page = new PanelPage(config.browser, config.basePath, placement);
  const screen = newScreen(config);
  const exit = new Exit(page, screen);
  const keeper = new Keeper(page, screen, exit);
  keeper.start();
  offerLinks(page, screen, () => keeper.session);
  watchPassword(page, screen, () => keeper.session);
  watchActivity(() => keeper.noteActivity());
  return {
    paused: () => exit.paused ?? page.renewing,
    freshHeader: (name, value) => page.freshHeader(name, value),
    freshBody: (body) => page.freshBody(body),
    onMissedRefusal: () => void keeper.refused(exit.reasonInCookie),
    onReply(header) {
      if (header("X-Gateway-Session")) void keeper.signedIn();
      if (header("X-Gateway-Reason") === "second_factor_required") return leaveForSecondStep(page.login);
      if (header("X-Gateway-Reason") === "password_expired") void keeper.check();
      const reason = header(config.reloadHeader);
      return reason || header("X-Gateway-Reason") === "login_required" ? keeper.refused(reason) : null;
    },
  };
}

/**
 * In the panel's language if that is not the default, else in the browser's.
 * @param {Config} config
 */
function newScreen({ words }) {
  const primary = (/** @type {string} */ tag) => tag.toLowerCase().split("-")[0];
  const panel = primary(document.documentElement.lang);
  const wishes = [...(panel === "en" ? [] : [panel]), ...navigator.languages.map(primary)];
  const language = wishes.find((wish) => Object.hasOwn(words, wish)) ?? "en";
  return new Screen(words[language], language);
}
