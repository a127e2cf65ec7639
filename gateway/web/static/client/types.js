// The shapes that the gateway sends to the script.

/**
 * @typedef {object} Panel
 * @property {string} path
 * @property {string | null} login_page Null if the site hides it.
 * @property {string} return_parameter
 * @property {boolean} returns_within_panel
 * @property {string | null} password_page
 */

/**
 * The `browser` section of the profile.
 * @typedef {object} Browser
 * @property {Panel[]} panels
 * @property {string[]} signed_out_pages
 * @property {string[]} own_account_pages
 * @property {{remember_mark: string | null} | null} handover
 * @property {string[]} token_storage
 * @property {string | null} edit_forms
 * @property {string[]} saved_events
 * @property {string | null} unsaved_marks
 * @property {Csrf | null} csrf
 */

/** @typedef {{cookie: string, field: string, header: string}} Csrf */

/**
 * The `data-` attributes of the script's tag. Their paths are without the base path.
 * @typedef {object} Placement
 * @property {string} [mountOf] On this page, the profile's paths below this one are below `mount`.
 * @property {string} [mount]
 * @property {string} [loginPage] Replaces the first panel's, before the mount is applied.
 */

/** @typedef {Record<string, string>} Words */

/**
 * @typedef {object} Config
 * @property {Browser} browser
 * @property {string} basePath The sub-path that the CMS lies under; the profile's paths are without it.
 * @property {boolean} passive In report mode: activity is reported, and nothing is shown or ended.
 * @property {string} reloadHeader
 * @property {Record<string, Words>} words
 */

/**
 * A live session. Moments are on this browser's clock, so a wrong clock does no harm. Times are milliseconds.
 * @typedef {object} Live
 * @property {"live"} state
 * @property {string} account
 * @property {boolean} isOperator
 * @property {number} idleAt
 * @property {number} expiresAt
 * @property {number} warnBefore
 * @property {number} heartbeatEvery
 * @property {string} csrfToken
 * @property {string | null} passwordDue Why it has to be changed now.
 * @property {number | null} passwordExpiresAt Only once the warning is due.
 */

/** @typedef {Live | {state: "ended", reason: string | null} | {state: "unreachable"}} Status */

export {};
