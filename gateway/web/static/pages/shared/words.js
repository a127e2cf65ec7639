// The page's configuration and language, and how times, numbers and places are written in it.

import { stored } from "../../client/storage.js";
import { h } from "./dom.js";

/** @import { Place } from "./types.js" */

export const LANGUAGE_KEY = "admin-gateway.language";

/** @type {import("./types.js").Config} */
export const config = JSON.parse(document.getElementById("config")?.textContent ?? "");

const chosen = stored(LANGUAGE_KEY) ?? "";
export const language = Object.hasOwn(config.words, chosen) ? chosen : document.documentElement.lang;
export const locale = navigator.languages.find((tag) => new RegExp(`^${language}(-[A-Z]{2})?$`).test(tag)) ?? language;
document.documentElement.lang = language;

/**
 * @param {string} path A part of the translations and a key in it, such as `bans.title`.
 * @param {Record<string, string | number>} values
 */
export function t(path, values = {}) {
  return (maybe(path) ?? path).replace(/\{(\w+)\}/g, (_, name) => String(values[name]));
}

/** @param {string} path */
export function maybe(path) {
  const [part, ...rest] = path.split(".");
  const texts = config.words[language][part] ?? {};
  return Object.hasOwn(texts, rest.join(".")) ? texts[rest.join(".")] : null;
}

/** @param {number} value */
export const number = (value) => value.toLocaleString(locale);

/** @param {string} iso */
export function moment(iso) {
  const date = new Date(iso);
  const year = date.getFullYear() === new Date().getFullYear() ? undefined : "numeric";
  const text = date.toLocaleString(locale, { year, month: "short", day: "numeric", hour: "2-digit", minute: "2-digit", second: "2-digit" });
  return h("time", { dateTime: iso, title: iso }, text);
}

/** @type {[Intl.RelativeTimeFormatUnit, number][]} */
const UNITS = [["day", 86400], ["hour", 3600], ["minute", 60]];

/** @param {string} iso */
export function relative(iso) {
  const seconds = (Date.parse(iso) - Date.now()) / 1000;
  const found = UNITS.find(([, size]) => Math.abs(seconds) >= size);
  const format = new Intl.RelativeTimeFormat(locale, { numeric: "auto" });
  const text = found ? format.format(Math.round(seconds / found[1]), found[0]) : format.format(0, "second");
  return h("time", { dateTime: iso, title: new Date(iso).toLocaleString(locale) }, text);
}

/** @param {string} code */
export function country(code) {
  return /^[A-Z]{2}$/.test(code) ? (new Intl.DisplayNames(locale, { type: "region" }).of(code) ?? code) : code;
}

/** @param {Place} where */
export function place(where) {
  if (!where.address) return null;
  const className = where.address.length < 24 ? "mono whole" : "mono";
  return h("div", "", h("span", className, where.address), where.country && h("small", "", country(where.country)));
}

/** @param {string} event */
export const eventName = (event) => maybe(`events.${event}`) ?? event;
