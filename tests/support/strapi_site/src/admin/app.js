// Keeps the panel from asking an outside site for the latest release.
export default { config: { notifications: { releases: false } } };
