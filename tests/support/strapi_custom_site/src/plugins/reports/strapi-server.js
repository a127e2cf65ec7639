// A plugin's routes at the root: one that Strapi guards, and some that it leaves to the plugin.
const handler = (ctx) => {
  ctx.body = { reached: true };
};
const open = { auth: false };

module.exports = () => ({
  routes: [
    { method: "GET", path: "/private", handler },
    { method: "GET", path: "/open", handler, config: open },
    { method: "POST", path: "/open", handler, config: open },
  ],
});
