module.exports = {
  connection: { client: "sqlite", connection: { filename: `${process.env.RUN_FOLDER}/strapi.db` }, useNullAsDefault: true },
};
