// A table that loads its rows a page at a time, and turns into cards on a phone.

import { call, query } from "./api.js";
import { failure } from "./dialogs.js";
import { button, fill, h } from "./dom.js";
import { icon } from "./icons.js";
import { t } from "./words.js";

/** @import { Child } from "./dom.js" */
/** @import { IconName } from "./icons.js" */

/**
 * @template T
 * @typedef {[string, (item: T) => Child]} Column A heading and its cell. With no heading, the row's actions.
 */

/**
 * @param {IconName} picture
 * @param {string} key
 */
export const empty = (picture, key) => h("div", "empty", icon(picture), h("strong", "", t(key)), h("p", "", t(`${key}Hint`)));

/**
 * @template T
 * @param {Column<T>[]} columns
 * @param {T[]} items
 */
export function table(columns, items) {
  const heading = (/** @type {string} */ text) => h("th", { scope: "col" }, text || h("span", "unseen", t("common.actions")));
  const rows = items.map((item) => {
    const cells = columns.map(([label, render]) => {
      const content = render(item);
      const cell = h("td", !content ? "blank" : label ? "" : "actions", content && h("div", label ? "" : "row", content));
      cell.dataset.label = label;
      return cell;
    });
    return h("tr", "", ...cells);
  });
  return h("table", "", h("thead", "", h("tr", "", ...columns.map(([text]) => heading(text)))), h("tbody", "", ...rows));
}

/** @template T */
export class Listing {
  node = h("div", "", h("p", "empty", t("common.loading")));
  /** @type {Record<string, string | number>} */
  filter = {};
  /** @type {T[]} */
  items = [];
  #route;
  #columns;
  #empty;
  #turn = 0;

  /**
   * @param {string} route
   * @param {Column<NoInfer<T>>[]} columns
   * @param {() => Child} whenEmpty
   */
  constructor(route, columns, whenEmpty) {
    this.#route = route;
    this.#columns = columns;
    this.#empty = whenEmpty;
  }

  /** @param {number | null} after */
  async load(after = null) {
    // A slow answer to an older question must not replace a newer one's.
    const turn = ++this.#turn;
    try {
      /** @type {import("./types.js").Page<T>} */
      const page = await call("GET", this.#route + query({ ...this.filter, after }));
      if (turn !== this.#turn) return;
      const hadFocus = this.node.contains(document.activeElement);
      const earlier = after === null ? [] : this.items;
      this.items = [...earlier, ...page.items];
      const more = page.next !== null && h("div", "more", button(t("common.more"), () => this.load(page.next)));
      fill(this.node, this.items.length ? table(this.#columns, this.items) : this.#empty(), more);
      if (hadFocus) Object.assign(this.node.querySelector("tbody")?.rows[earlier.length] ?? this.node, { tabIndex: -1 }).focus();
    } catch (error) {
      if (turn === this.#turn) fill(this.node, h("div", "empty", failure(error), button(t("common.retry"), () => this.load())));
    }
  }

  /**
   * @param {string} name
   * @param {string} label
   */
  searchBox(name, label) {
    let timer = 0;
    const box = h("input", { type: "search", placeholder: label, ariaLabel: label, value: String(this.filter[name] ?? "") });
    box.oninput = () => {
      this.filter[name] = box.value.trim();
      clearTimeout(timer);
      timer = setTimeout(() => this.load(), 200);
    };
    return box;
  }
}
