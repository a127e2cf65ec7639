module.exports = {
  auth: { secret: "for-tests-auth", sessions: { accessTokenLifespan: Number(process.env.TOKEN_SECONDS ?? 1800) } },
  apiToken: { salt: "for-tests-api" },
  transfer: { token: { salt: "for-tests-transfer" } },
  secrets: { encryptionKey: "for-tests-encryption" },
  // Strapi's limiter would answer before the gateway's rules could be seen.
  rateLimit: { enabled: process.env.OWN_LIMITER === "on" },
  flags: { nps: false, promoteEE: false },
  ai: { enabled: false },
};
