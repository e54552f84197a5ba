import { basename } from 'node:path';
import { checkFile } from '../config/check.js';
import type { Problem } from '../config/problem.js';
import { readSecretsFile } from '../config/secrets-file.js';
import { systemDisk } from '../platform/disk.js';
import type { Layout } from '../storage/layout.js';

export interface Validation {
  ok: boolean;
  problems: Problem[];
}

export function validation(problems: Problem[]): Validation {
  return { ok: problems.length === 0, problems };
}

/** Its name says what a file is, or failing that its keys do. */
export async function validateFile(path: string, options: { allowPipe?: boolean } = {}): Promise<Validation> {
  const name = basename(path).replace(/\.ya?ml$/, '');
  const kind = name === 'kairos' ? 'settings' : name === 'schedules' ? 'schedules' : undefined;
  return validation((await checkFile(kind, path, options)).problems);
}

export async function validateConfig(layout: Layout): Promise<Validation> {
  const files = [layout.schedules, ...(systemDisk.stat(layout.settings) ? [layout.settings] : [])];
  const results = await Promise.all(files.map((file) => validateFile(file)));
  return validation(
    [...results, readSecretsFile({ disk: systemDisk, layout })].flatMap(({ problems }) => problems),
  );
}
