// Turns the profile's paths into those of this page: with its login page, its mount and the base path.

/** @import { Browser, Placement } from "./types.js" */

/**
 * @param {Browser} browser
 * @param {string} base
 * @param {Placement} placement
 * @returns {Browser}
 */
export function placePaths(browser, base, { mountOf = "", mount = "", loginPage }) {
  const [from, to] = [mountOf, mount].map((prefix) => prefix.replace(/\/$/, ""));

  /** @param {string} path */
  function place(path) {
    const isBelow = path.startsWith(from) && /^(?:$|[/?#])/.test(path.slice(from.length));
    const placed = base + (isBelow ? to + path.slice(from.length) : path);
    // Encoded as `location.pathname` is. With two slashes in front, a link to it would name another host.
    const url = new URL(location.origin + placed.replace(/^[/\\]*/, "/"));
    return url.pathname + url.search + url.hash;
  }

  return {
    ...browser,
    panels: browser.panels.map((panel, index) => {
      const login = index && panel.login_page ? panel.login_page : (loginPage ?? panel.login_page);
      return {
        ...panel,
        path: place(panel.path),
        login_page: login && place(login),
        password_page: panel.password_page && place(panel.password_page),
      };
    }),
    own_account_pages: browser.own_account_pages.map(place),
    signed_out_pages: browser.signed_out_pages.map(place),
  };
}
