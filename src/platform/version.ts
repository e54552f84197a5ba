import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

/** The folder that this Kairos is installed in. */
export const INSTALL_DIR = fileURLToPath(new URL('../../', import.meta.url));

/** Differs between any two builds, released or not. */
export const BUILD = readFileSync(`${INSTALL_DIR}dist/.built`, 'utf8');

export const VERSION = (JSON.parse(readFileSync(`${INSTALL_DIR}package.json`, 'utf8')) as { version: string })
  .version;
