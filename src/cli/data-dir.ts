import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { invalid } from '../base/errors.js';
import { layoutOf, type Layout } from '../storage/layout.js';

export const SYSTEM_DATA_DIR = '/var/lib/kairos';

/** The directory that was asked for, or ./.kairos. */
export function chosenLayout(flag: string | undefined): Layout {
  if (flag === '') throw invalid('--data-dir is empty. Give it a path');
  return layoutOf(resolve(flag ?? (process.env.KAIROS_DATA_DIR || '.kairos')));
}

/** The same, but with nothing asked for and no ./.kairos it goes on to the shipped units' directories. */
export function foundLayout(flag: string | undefined): Layout {
  const chosen = chosenLayout(flag);
  if (flag !== undefined || process.env.KAIROS_DATA_DIR || existsSync(chosen.root)) return chosen;
  const found = [join(homedir(), '.kairos'), SYSTEM_DATA_DIR].find((root) => existsSync(root));
  return found === undefined ? chosen : layoutOf(found);
}
