// The script may run while the page is still arriving. Until it has, nothing is shown, and no edits can be looked for.

/** @type {Promise<unknown>} */
export const parsed =
  document.readyState === "loading"
    ? new Promise((resolve) => document.addEventListener("readystatechange", resolve, { once: true }))
    : Promise.resolve();
