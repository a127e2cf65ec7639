module.exports = { reports: { enabled: true, resolve: "./src/plugins/reports" } };
