// Watches the page's fetch and XMLHttpRequest for the gateway's word on the session.

/**
 * @typedef {object} Observer
 * @property {(header: (name: string) => string | null) => Promise<void> | null} onReply
 *   The page sees a fetch's reply only once the promise settles.
 * @property {() => Promise<void> | null} paused The page's requests wait for the promise.
 * @property {(name: string, value: string) => string} freshHeader
 */

/** @param {string | URL} url */
function isSameOrigin(url) {
  try {
    return new URL(url, document.baseURI).origin === location.origin;
  } catch {
    return false;
  }
}

/** @param {Observer} observer */
export function watchNetwork(observer) {
  watchFetch(observer);
  watchXhr(observer);
}

/** @param {Observer} observer */
function watchFetch(observer) {
  const plainFetch = window.fetch;
  window.fetch = async function (resource, options) {
    if (!isSameOrigin(resource instanceof Request ? resource.url : resource)) return plainFetch(resource, options);
    const pause = observer.paused();
    if (pause) await pause;
    if (options?.headers) {
      const headers = new Headers(options.headers);
      for (const [name, value] of [...headers]) headers.set(name, observer.freshHeader(name, value));
      options = { ...options, headers };
    }
    const reply = await plainFetch(resource, options);
    await observer.onReply((name) => reply.headers.get(name));
    return reply;
  };
}

/** @param {Observer} observer */
function watchXhr(observer) {
  const { send, setRequestHeader } = XMLHttpRequest.prototype;

  /** @this {XMLHttpRequest} */
  function inspect() {
    if (this.readyState === XMLHttpRequest.HEADERS_RECEIVED) {
      void observer.onReply((name) => this.getResponseHeader(name));
    }
  }

  /** @type {WeakSet<XMLHttpRequest>} No token of ours is handed to these, and they are never held. */
  const foreign = new WeakSet();
  XMLHttpRequest.prototype.open = new Proxy(XMLHttpRequest.prototype.open, {
    apply(open, request, parameters) {
      if (isSameOrigin(parameters[1])) foreign.delete(request);
      else foreign.add(request);
      return Reflect.apply(open, request, parameters);
    },
  });
  XMLHttpRequest.prototype.setRequestHeader = function (name, value) {
    setRequestHeader.call(this, name, foreign.has(this) ? value : observer.freshHeader(name, String(value)));
  };
  XMLHttpRequest.prototype.send = function (body) {
    if (foreign.has(this)) return send.call(this, body);
    this.addEventListener("readystatechange", inspect);
    const pause = observer.paused();
    if (!pause) return send.call(this, body);
    void pause.then(() => {
      if (this.readyState === XMLHttpRequest.OPENED) send.call(this, body);
    });
  };
}
