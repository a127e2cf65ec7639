// A mail provider that appends to a file: the default one would call real mail servers.
const { appendFile } = require("node:fs/promises");

exports.init = () => ({ send: (mail) => appendFile(`${process.env.RUN_FOLDER}/mail`, `${JSON.stringify(mail)}\n`) });
