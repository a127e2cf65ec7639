// The console's entry point: its pages, and which one the address names.

import { ROUTES } from "../shared/api.js";
import { fill, h } from "../shared/dom.js";
import { frame, link } from "../shared/frame.js";
import { config, t } from "../shared/words.js";
import { accounts } from "./accounts.js";
import { audit } from "./audit.js";
import { bans } from "./bans.js";
import { overview } from "./overview.js";
import { sessions } from "./sessions.js";
import { settings } from "./settings.js";

const PAGES = { overview, sessions, accounts, bans, audit, settings };
const names = /** @type {(keyof typeof PAGES)[]} */ (Object.keys(PAGES));
const links = names.map((name) => link(name, t(`${name}.tab`), `#${name}`));
const main = frame(h("nav", { ariaLabel: t("common.console") }, ...links), link("accounts", config.account, `${ROUTES}account`));

function render() {
  const [wanted, search] = location.hash.slice(1).split("?");
  const name = names.find((each) => each === wanted) ?? "overview";
  links.forEach((each, index) => (each.ariaCurrent = names[index] === name ? "page" : null));
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
  const [title, ...content] = PAGES[name](Object.fromEntries(new URLSearchParams(search)));
  fill(main, title, !config.enforcing && h("p", "note", t("common.reportMode")), ...content);
}

window.addEventListener("hashchange", () => {
  render();
  window.scrollTo(0, 0);
  main.querySelector("h1")?.focus();
});
render();
