// Builds elements. A string always becomes text, never markup.

/** @typedef {Node | string | null | undefined | false} Child */

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Partial<HTMLElementTagNameMap[Tag]> | string} properties A string is the class.
 * @param {Child[]} children
 */
export function h(tag, properties = {}, ...children) {
  const node = document.createElement(tag);
  Object.assign(node, typeof properties === "string" ? { className: properties } : properties);
  fill(node, ...children);
  return node;
}

/**
 * @param {Element} node
 * @param {Child[]} children
 */
export function fill(node, ...children) {
  node.replaceChildren(...children.flatMap((child) => (child ? [child] : [])));
}

/**
 * @param {string} label
 * @param {() => unknown} onclick
 */
export const button = (label, onclick, className = "") => h("button", { type: "button", className, onclick }, label);

/** @param {string} text */
export const badge = (text, tone = "") => h("span", `badge ${tone}`, text);

/**
 * @param {Child} title
 * @param {Child} aside
 * @param {Child[]} content
 */
export const card = (title, aside, ...content) =>
  h("section", "card", title && h("header", "", h("h2", "", title), aside), ...content);

/** @param {[string, Child][]} pairs Those with no value are left out. */
export const facts = (pairs) =>
  h("dl", "", ...pairs.flatMap(([name, value]) => (value ? [h("dt", "", name), h("dd", "", value)] : [])));

let lastId = 0;
export const newId = () => `part-${++lastId}`;

/**
 * @param {string} label
 * @param {HTMLInputElement | HTMLSelectElement} control
 */
export function field(label, control, hint = "") {
  control.id = newId();
  return h("div", "field", h("label", { htmlFor: control.id }, label), control, hint && h("small", "", hint));
}

/**
 * @param {string} name
 * @param {[string, string][]} options Each a value and its label.
 * @param {string} value
 */
export function select(name, options, value) {
  return h("select", { name }, ...options.map(([each, label]) => h("option", { value: each, selected: each === value }, label)));
}
