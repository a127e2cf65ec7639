module.exports = { rest: { prefix: "/v1" } };
