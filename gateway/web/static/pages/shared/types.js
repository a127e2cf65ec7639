// The shapes that the gateway sends to its pages. docs/openapi.json has them in full.

/**
 * @typedef {object} Config
 * @property {Record<string, Record<string, Record<string, string>>>} words
 * @property {string} account
 * @property {"view" | "manage" | null} right
 * @property {string} csrfToken
 * @property {string} panel
 * @property {string} loginPage
 * @property {string | null} renewal Where a POST renews the CMS's token.
 * @property {string | null} challengeId
 * @property {{remembered: TokenPlaces, otherwise: TokenPlaces, flags: Record<string, string>} | null} handover
 * @property {boolean} enforcing
 * @property {boolean} hasCountries
 * @property {string[]} events
 * @property {string[]} outcomes
 * @property {string[]} resources
 */

/**
 * @template T
 * @typedef {{items: T[], next: number | null}} Page
 */

/**
 * @typedef {{local_storage: string[], session_storage: string[], cookies: string[]}} TokenPlaces
 * @typedef {{challengeId: string, stage: string, methods: string[], maskedEmail: string | null, codeSent: boolean,
 *   noAddress: boolean, trustDays: number | null}} Challenge
 * @typedef {{id: string, method: string, name: string, createdAt: string, usedAt: string | null}} Factor
 * @typedef {{id: string, browser: string | null, trustedAt: string, expiresAt: string}} TrustedDevice
 * @typedef {{required: boolean, factors: Factor[], methods: string[], recoveryCodesLeft: number, hasMail: boolean,
 *   email: string | null, trustedDevices: TrustedDevice[]}} OwnFactors
 */

/** @typedef {{address: string | null, country: string | null}} Place */

/**
 * @typedef {Place & {id: string, account: string, accountId: string, roles: string[], userAgent: string,
 *   browser: string | null, createdAt: string, activeAt: string, endsAt: string, current: boolean}} Session
 * @typedef {{id: string, name: string, email: string | null, pinnedName: string, mailTo: string | null,
 *   roles: string[], operator: string | null, firstSeenAt: string, signedInAt: string | null, sessions: number,
 *   factors: string[], passwordAt: string | null, passwordDue: string | null, lockedUntil: string | null,
 *   deletedAt: string | null, unconfirmed: boolean, claimedName: string | null, claimedEmail: string | null}} Account
 * @typedef {{setting: string, entry: string, accountId: string | null, account: string | null,
 *   email: string | null}} ListedAccount
 * @typedef {{account: string, device: boolean, createdAt: string, expiresAt: string}} Lock
 * @typedef {Place & {address: string, kind: string, reason: string | null, createdAt: string,
 *   expiresAt: string | null}} Ban
 * @typedef {Place & {time: string, event: string, outcome: string, browser: string | null}} Happening
 * @typedef {Happening & {id: number, reason: string | null, actor: string | null, role: string | null,
 *   account: string | null, session: string | null, resource: string | null, resourceId: string | null,
 *   userAgent: string | null, requestId: string | null, count: number, details: Record<string, unknown>}} Entry
 * @typedef {{start: string, logins: number, failures: number}} Hour
 * @typedef {{name: string, count: number}} Ranked
 * @typedef {{activeSessions: number, lockedAccounts: number, bannedAddresses: number, until: string, hours: Hour[],
 *   topAddresses: Ranked[], topCountries: Ranked[], topAccounts: Ranked[]}} Statistics
 * @typedef {string | number | boolean | string[] | {roles: string[]} | null} Value
 * @typedef {{key: string, value: Value, fileValue: Value, overridden: boolean, ignored: boolean,
 *   changedAt: string | null, changedBy: string | null, shape: string, nullable: boolean, choices: string[]}} Setting
 * @typedef {{key: string, role: string, doubt: string, meant: string | null, message: string}} RoleWarning
 * @typedef {{readOnly: boolean, settings: Setting[], warnings: RoleWarning[]}} Policy
 */

export {};
