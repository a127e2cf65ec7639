// A plugin's routes at the root: one that Strapi guards, and some that it leaves to the plugin.
/* global strapi */
const handler = (ctx) => {
  ctx.body = { reached: true };
};
// A single sign-on that believes anyone, and hands the token over in a page.
const signOn = async (ctx) => {
  const sessions = strapi.sessionManager("admin");
  const { token: refresh } = await sessions.generateRefreshToken(ctx.query.id, "plugin", { type: "refresh" });
  const { token } = await sessions.generateAccessToken(refresh);
  ctx.cookies.set("strapi_admin_refresh", refresh, {});
  ctx.type = "html";
  ctx.body = `<!doctype html><script>localStorage.setItem('jwtToken', '"${token}"')</script>`;
};
const open = { auth: false };

module.exports = () => ({
  routes: [
    { method: "GET", path: "/private", handler },
    { method: "GET", path: "/open", handler, config: open },
    { method: "GET", path: "/callback", handler: signOn, config: open },
    { method: "POST", path: "/open", handler, config: open },
  ],
});
