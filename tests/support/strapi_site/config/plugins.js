module.exports = {
  "users-permissions": { config: { jwtSecret: "for-tests-members" } },
  email: { config: { provider: require.resolve("../mail") } },
};
