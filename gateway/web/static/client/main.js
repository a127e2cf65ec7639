// The injected script's entry point: puts its parts together.

import { watchActivity } from "./activity.js";
import { askStatus, sendHeartbeat } from "./api.js";
import { Exit } from "./exit.js";
import { Keeper } from "./keeper.js";
import { watchNetwork } from "./network.js";
import { PanelPage } from "./panel.js";
import { Screen } from "./screen.js";

/** @import { Observer } from "./network.js" */
/** @import { Config } from "./types.js" */

// Shared by all frames, so that each can find the observer of the outermost.
const OBSERVER = Symbol.for("admin-gateway");

/** @param {Config} config */
export function start(config) {
  if (Reflect.has(window, OBSERVER)) return;
  const observer = outerObserver() ?? (config.passive ? reportActivity() : keepSession(config));
  Reflect.set(window, OBSERVER, observer);
  watchNetwork(observer);
}

/** @returns {Observer} */
function reportActivity() {
  let quietUntil = 0;
  watchActivity(async () => {
    if (Date.now() < quietUntil) return;
    quietUntil = Date.now() + 30_000;
    const status = await askStatus();
    if (status.state !== "live") return;
    quietUntil = Date.now() + status.heartbeatEvery;
    await sendHeartbeat(status);
  });
  return { paused: () => null, freshHeader: (_name, value) => value, onReply: () => null };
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
 * @returns {Observer}
 */
function keepSession(config) {
  const language = chooseLanguage(Object.keys(config.words));
  const page = new PanelPage(config.browser, config.basePath);
  const screen = new Screen(config.words[language], language);
  const exit = new Exit(page, screen);
  const keeper = new Keeper(page, screen, exit);
  keeper.start();
  watchActivity(() => keeper.noteActivity());
  return {
    paused: () => exit.paused,
    freshHeader: (name, value) => page.freshHeader(name, value),
    onReply(header) {
      if (header("X-Gateway-Session")) void keeper.signedIn();
      const reason = header(config.reloadHeader);
      return reason || header("X-Gateway-Reason") === "login_required" ? keeper.refused(reason) : null;
    },
  };
}

/**
 * The panel's language if it is not the default, else the browser's.
 * @param {string[]} offered
 */
function chooseLanguage(offered) {
  const primary = (/** @type {string} */ tag) => tag.toLowerCase().split("-")[0];
  const panel = primary(document.documentElement.lang);
  const wishes = [...(panel === "en" ? [] : [panel]), ...navigator.languages.map(primary)];
  return wishes.find((wish) => offered.includes(wish)) ?? "en";
}
