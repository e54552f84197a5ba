const { existsSync, readFileSync } = require('node:fs');
const { Script } = require('node:vm');

const BUNDLES = `${__dirname}/../dist/bundle`;

/** Code from a cache cannot use `import()`, so a bundle is handed this in its place. */
const importModule = (path) => import(path.startsWith('.') ? `../dist/bundle/${path}` : path);

/** Runs a bundle from the bytecode that the build stored. Any other version of Node compiles it afresh. */
exports.load = (name) => {
  if (!existsSync(`${BUNDLES}/../.built`)) {
    console.error('error: Kairos is not built yet. Wait for npm start, or run: npm run build');
    process.exit(1);
  }
  const filename = `${BUNDLES}/${name}.cjs`;
  const script = new Script(readFileSync(filename, 'latin1'), {
    filename,
    cachedData: readFileSync(`${filename}.cache`),
  });
  const module = {};
  script.runInThisContext()(module, require, importModule, filename);
  return module.exports;
};
