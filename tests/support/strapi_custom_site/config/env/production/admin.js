module.exports = { url: "/dashboard", rateLimit: { enabled: true } };
