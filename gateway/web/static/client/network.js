// Watches the page's fetch and XMLHttpRequest for the gateway's word on the session.

/**
 * @typedef {object} Observer
 * @property {(header: (name: string) => string | null) => Promise<void> | null} onReply
 *   The page sees a fetch's reply only once the promise settles.
 * @property {() => Promise<void> | null} paused The page's requests wait for the promise.
 * @property {(name: string, value: string) => string} freshHeader
 * @property {<Body>(body: Body) => Body | string} freshBody
 * @property {() => void} onMissedRefusal A request that began before the script got a 401.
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
  watchEarlierRequests(observer);
}

/**
 * The page does not wait for this script, so its first requests may have gone unwatched.
 * @param {Observer} observer
 */
function watchEarlierRequests(observer) {
  const watchedFrom = performance.now();
  const wasMissed = (/** @type {PerformanceResourceTiming} */ { startTime, responseStatus, name }) =>
    startTime <= watchedFrom && responseStatus === 401 && isSameOrigin(name);
  new PerformanceObserver((list) => {
    if (/** @type {PerformanceResourceTiming[]} */ (list.getEntries()).some(wasMissed)) observer.onMissedRefusal();
  }).observe({ type: "resource", buffered: true });
}

/**
 * One pause may lead into the next: the cover, then the wait for a new token.
 * @param {Observer} observer
 */
async function resumed(observer) {
  while (observer.paused()) await observer.paused();
}

/** @param {Observer} observer */
function watchFetch(observer) {
  const plainFetch = window.fetch;
  window.fetch = async function (resource, options) {
    if (!isSameOrigin(resource instanceof Request ? resource.url : resource)) return plainFetch(resource, options);
    if (observer.paused()) await resumed(observer);
    if (options?.body) options = { ...options, body: observer.freshBody(options.body) };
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
  /** @type {WeakMap<XMLHttpRequest, [string, string][]>} Set during a pause. A header cannot be changed later. */
  const heldHeaders = new WeakMap();
  XMLHttpRequest.prototype.open = new Proxy(XMLHttpRequest.prototype.open, {
    apply(open, request, parameters) {
      heldHeaders.delete(request);
      if (isSameOrigin(parameters[1])) foreign.delete(request);
      else foreign.add(request);
      return Reflect.apply(open, request, parameters);
    },
  });
  XMLHttpRequest.prototype.setRequestHeader = function (name, value) {
    if (foreign.has(this)) setRequestHeader.call(this, name, value);
    else if (observer.paused()) heldHeaders.set(this, [...(heldHeaders.get(this) ?? []), [name, String(value)]]);
    else setRequestHeader.call(this, name, observer.freshHeader(name, String(value)));
  };
  XMLHttpRequest.prototype.send = function (body) {
    if (foreign.has(this)) return send.call(this, body);
    this.addEventListener("readystatechange", inspect);
    const sendFresh = () => {
      for (const [name, value] of heldHeaders.get(this) ?? []) setRequestHeader.call(this, name, observer.freshHeader(name, value));
      heldHeaders.delete(this);
      send.call(this, observer.freshBody(body));
    };
    if (!observer.paused()) return sendFresh();
    void resumed(observer).then(() => this.readyState === XMLHttpRequest.OPENED && sendFresh());
  };
}
