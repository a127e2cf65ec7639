module.exports = {
  host: "127.0.0.1",
  port: Number(process.env.PORT),
  app: { keys: ["for-tests-1", "for-tests-2"] },
  proxy: { koa: true },
  logger: { updates: { enabled: false } },
};
