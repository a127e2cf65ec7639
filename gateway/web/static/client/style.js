// The look of the dialogs. A constructed sheet needs no CSP allowance, and no request while the network is down.

export const STYLE = `
:host { all: initial; }
dialog, .notice, .banner {
  color-scheme: light dark; box-sizing: border-box; font: 16px/1.5 system-ui, sans-serif;
  color: light-dark(#1b1e27, #eceef3); background: light-dark(#fff, #20232c);
  border: 1px solid light-dark(#d9dce4, #373b48); border-radius: 12px; pointer-events: auto;
}
dialog { width: min(460px, 100vw - 32px); padding: 32px; }
dialog::backdrop { background: rgb(15 17 23 / 60%); }
dialog.cover::backdrop { color-scheme: light dark; background: light-dark(#f3f4f7, #14161c); }
h2 { margin: 0 0 8px; font-size: 22px; line-height: 1.3; }
p { margin: 0 0 12px; }
[role=timer] { display: block; margin-top: 8px; font-size: 40px; font-weight: 600; font-variant-numeric: tabular-nums; }
.actions { display: flex; flex-wrap: wrap; gap: 8px; margin-top: 20px; }
button, a {
  padding: 10px 18px; border: 0; border-radius: 8px; font: inherit; font-weight: 600; text-decoration: none;
  background: #2f54d0; color: #fff; cursor: pointer;
}
.quiet { background: none; color: inherit; font-weight: 400; text-decoration: underline; }
:focus-visible { outline: 3px solid light-dark(#1b1e27, #fff); outline-offset: 2px; }
.notice, .banner {
  position: fixed; z-index: 2147483647; inset: 16px 16px auto; display: flex; align-items: center; gap: 8px;
  width: fit-content; margin: auto; padding: 6px 6px 6px 18px; border-left: 5px solid #d98a00;
  box-shadow: 0 6px 24px rgb(0 0 0 / 18%);
}
.banner { inset: auto 16px 16px; flex-wrap: wrap; min-height: 52px; padding-right: 18px; }
.banner a { padding: 6px 14px; }
.notice p, .banner p { margin: 0; }
.tab {
  position: fixed; z-index: 9999; right: 0; bottom: 112px; display: flex; align-items: center; gap: 8px;
  padding: 8px 6px; border-radius: 8px 0 0 8px; font: 600 13px/16px system-ui, sans-serif; opacity: 0.85;
}
.tab i { width: 13px; height: 16px; background: #fff; clip-path: polygon(50% 0, 100% 18%, 100% 55%, 82% 82%, 50% 100%, 18% 82%, 0 55%, 0 18%); }
.tab:hover, .tab:focus-visible, .tab.account { padding: 8px 12px; opacity: 1; }
.tab.console:not(:hover, :focus-visible) span { position: absolute; width: 1px; overflow: hidden; white-space: nowrap; clip-path: inset(50%); }
@media print { .tab { display: none; } }
`;
