// tools/ holds atmo's first names for two methods of pub/, which share their generated code.
export default {
  generate: {
    files: ["{dev,pub,win}/**/*.json"],
    outdir: "../src/lexicons/",
    modules: { importSuffix: ".ts" },
    clean: true,
  },
};
