import { existsSync } from 'node:fs';

/** Imports from dist/, which a fresh clone does not have yet. */
export function load(path) {
  if (existsSync(new URL('../dist/.built', import.meta.url))) return import(`../dist/${path}`);
  console.error('error: Kairos is not built yet. Wait for npm start, or run: npm run build');
  process.exit(1);
}
