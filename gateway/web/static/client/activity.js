// Notices a person at work, in this window and in every same-origin frame inside it.

const INPUTS = ["pointerdown", "pointermove", "keydown", "input", "wheel", "touchstart", "touchmove"];
const OPTIONS = { capture: true, passive: true };
const SCAN_EVERY = 2000;

/** @param {(event: Event) => void} onActivity */
export function watchActivity(onActivity) {
  let pointer = "";

  /** @param {Event} event */
  function notice(event) {
    if (!event.isTrusted) return;
    if (event.type === "pointermove") {
      // Browsers also send this when the page shifts under a mouse that lies still.
      const { screenX, screenY } = /** @type {PointerEvent} */ (event);
      if (pointer === `${screenX},${screenY}`) return;
      pointer = `${screenX},${screenY}`;
    }
    onActivity(event);
  }

  /**
   * Adding the same listener twice does nothing, so scanning again is harmless.
   * `scroll` is left out: a page can scroll itself, and a person scrolls by wheel, key, touch or pointer.
   * @param {Window} view
   */
  function attach(view) {
    try {
      for (const type of INPUTS) view.addEventListener(type, notice, OPTIONS);
      view.document.addEventListener("load", onLoad, true);
    } catch {
      return; // Another origin.
    }
    for (let index = 0; index < view.length; index++) attach(view[index]);
  }

  /** @param {Event} event */
  function onLoad(event) {
    if (/** @type {Node} */ (event.target).nodeName === "IFRAME") attach(window);
  }

  attach(window);
  // Rich-text editors rewrite their frame's document with no load event.
  setInterval(() => attach(window), SCAN_EVERY);
}
