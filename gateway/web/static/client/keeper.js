// Follows the session for one tab: sends heartbeats, warns in time, and acts when it ends. The gateway decides.

import { askStatus, sendHeartbeat } from "./api.js";
import { parsed } from "./parsed.js";

/** @import { Exit } from "./exit.js" */
/** @import { PanelPage } from "./panel.js" */
/** @import { Screen } from "./screen.js" */
/** @import { Live, Status } from "./types.js" */

const TICK = 250;
const POLL_EVERY = 10_000;
const POLL_WHEN_DUE = 1000;

export class Keeper {
  #page;
  #screen;
  #exit;
  #tabs = new BroadcastChannel("admin-gateway");
  /** @type {Live | null} The last session seen live in this tab. */
  #session = null;
  /** @type {string | null} Why it ended, as a refused request or another tab has it. */
  #heardReason = null;
  /** @type {Promise<void> | null} */
  #checking = null;
  /** @type {Promise<void> | null} */
  #nextCheck = null;
  #checkedAt = 0;
  #inDoubt = false;
  #beatAt = 0;
  #beating = false;
  #unreported = false;
  #lifetimeWarned = false;

  /**
   * @param {PanelPage} page
   * @param {Screen} screen
   * @param {Exit} exit
   */
  constructor(page, screen, exit) {
    this.#page = page;
    this.#screen = screen;
    this.#exit = exit;
  }

  /** The session, for as long as the page may be used. */
  get session() {
    return this.#exit.paused ? null : this.#session;
  }

  start() {
    this.#tabs.onmessage = ({ data }) => {
      if (data.beat) this.#beatAt = Date.now();
      if (data.tokens && data.account === this.#session?.account && !this.#page.isSignedOutPage) {
        this.#page.adoptTokens(data.tokens);
      }
      this.#heardReason = data.reason ?? this.#heardReason;
      if (this.#session) void this.check();
    };
    document.addEventListener("visibilitychange", () => document.hidden || !this.#session || this.check());
    this.#page.onSubmit(() => {
      if (!this.#session) return;
      this.#exit.askToStay();
      void this.check();
    });
    setInterval(() => this.#tick(), TICK);
    // Loading a page was activity, so the first heartbeat can wait. Other tabs may be waiting for this login.
    this.#beatAt = Date.now();
    void this.signedIn();
  }

  noteActivity() {
    // The countdown waits for an answer: it must not vanish from under a mouse on its way to the button.
    if (this.#screen.showing !== "idle" && !this.#exit.paused && !this.#page.isSignedOutPage) this.#unreported = true;
  }

  async signedIn() {
    await this.check();
    if (this.#session) this.#tabs.postMessage({ account: this.#session.account, tokens: this.#page.tabTokens });
  }

  /**
   * A request was refused for want of a session. The page is told only once it can use the news: it would
   * throw away its edits, or start a second navigation.
   * @param {string | null} reason
   */
  async refused(reason) {
    if (!reason && !this.#session) return;
    this.#heardReason = reason ?? this.#heardReason;
    await this.check();
    await this.#exit.paused;
  }

  /** Resolves after a check that began after this call. Parallel callers share it. */
  check() {
    if (!this.#checking) {
      this.#checking = parsed
        .then(askStatus)
        .then((status) => this.#learn(status))
        .finally(() => (this.#checking = null));
      return this.#checking;
    }
    this.#nextCheck ??= this.#checking.then(
      /** @returns {Promise<void>} */
      () => {
        this.#nextCheck = null;
        return this.check();
      },
    );
    return this.#nextCheck;
  }

  /** @param {Status} status */
  #learn(status) {
    this.#checkedAt = Date.now();
    this.#inDoubt = status.state === "unreachable";
    if (this.#exit.leaving) return;
    if (status.state === "live") this.#live(status);
    else if (status.state === "ended") this.#ended(status.reason);
    else this.#unreachable();
  }

  /** With no word from the gateway, the page is hidden all the same. It comes back if the session turns out live. */
  #unreachable() {
    const reason = this.#heardReason ?? this.#overdue();
    if (reason && !this.#page.isSignedOutPage) this.#exit.cover(reason);
  }

  /** @param {Live} status */
  #live(status) {
    const previous = this.#session;
    if (previous && previous.account !== status.account && !this.#page.isSignedOutPage) {
      // This page was drawn for one account and must not act as another.
      if (!this.#exit.covered && !this.#page.hasUnsavedEdits) return location.reload();
      this.#exit.cover("session_closed");
      return this.#screen.adviseCovered(true);
    }
    if (previous?.csrfToken !== status.csrfToken) {
      this.#lifetimeWarned = false;
      if (previous) this.#page.noteNewLogin();
      this.#screen.notice(null);
    }
    this.#session = status;
    this.#heardReason = null;
    this.#exit.arm();
    if (this.#exit.covered) this.#exit.uncover();
  }

  /** @param {string | null} told Only the first to ask is told: the answer clears the cookie. */
  #ended(told) {
    if (told) this.#tabs.postMessage({ reason: told });
    const reason = told ?? this.#heardReason;
    if (this.#exit.covered) {
      if (reason) this.#page.forgetToken();
      this.#heardReason = null;
      return this.#screen.adviseCovered(false);
    }
    if (this.#page.isSignedOutPage) {
      if (this.#heardReason) this.#page.forgetToken();
      if (this.#session) this.#tabs.postMessage({});
      this.#session = this.#heardReason = null;
      this.#screen.close();
      this.#exit.explain(reason);
    } else if (reason || this.#session) {
      this.#exit.signOut(reason ?? this.#exit.reasonInCookie ?? this.#overdue() ?? "session_closed");
    }
  }

  /** The reason for which the session has ended, if the last deadlines still hold. */
  #overdue() {
    const session = this.#session;
    if (!session || Date.now() < Math.min(session.idleAt, session.expiresAt)) return null;
    return session.idleAt < session.expiresAt ? "session_idle" : "session_expired";
  }

  #tick() {
    const session = this.#session;
    if (this.#exit.leaving || !(session || this.#exit.covered || this.#inDoubt)) return;
    const now = Date.now();
    const urgent = !this.#exit.covered && (this.#overdue() || (this.#inDoubt && !session));
    const pollEvery = urgent ? POLL_WHEN_DUE : POLL_EVERY;
    if (!this.#checking && now - this.#checkedAt >= pollEvery) void this.check();
    if (!session || this.#exit.covered || this.#page.isSignedOutPage || this.#beating) return;
    if (this.#unreported && now - this.#beatAt >= session.heartbeatEvery) void this.#beat(session);
    else this.#warn(session, now);
  }

  /**
   * @param {Live} session
   * @param {number} now
   */
  #warn(session, now) {
    const kind = session.idleAt < session.expiresAt ? "idle" : "lifetime";
    const endsAt = Math.min(session.idleAt, session.expiresAt);
    const warnAt = endsAt - session.warnBefore;
    if (now < warnAt || (kind === "lifetime" ? this.#lifetimeWarned : this.#unreported)) {
      this.#screen.close();
    } else if (this.#checkedAt < warnAt && !this.#screen.showing) {
      // Requests may have moved the deadline since it was read.
      if (!this.#checking) void this.check();
    } else {
      this.#screen.countdown(kind, endsAt - now, () => {
        this.#lifetimeWarned ||= kind === "lifetime";
        this.#screen.close();
        void this.#beat(session);
      });
    }
  }

  /** @param {Live} session */
  async #beat(session) {
    this.#beating = true;
    this.#unreported = false;
    this.#beatAt = Date.now();
    if (await sendHeartbeat(session)) this.#tabs.postMessage({ beat: true });
    else this.#unreported = true;
    await this.check();
    this.#beating = false;
  }
}
