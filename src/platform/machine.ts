import { accessSync, constants, statSync } from 'node:fs';
import { join } from 'node:path';

/** This machine's IANA zone. */
export function machineZone(): string {
  const zone = Intl.DateTimeFormat().resolvedOptions().timeZone as string | undefined;
  return zone && zone !== 'Etc/Unknown' && /^[A-Za-z]/.test(zone) ? zone : 'UTC';
}

/** Where sendmail lives when it is not on the PATH. */
export const SENDMAIL_PATH = '/usr/sbin:/usr/lib:/sbin';

export function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

export function findProgram(name: string, searchPath: string): string | undefined {
  return searchPath
    .split(':')
    .filter(Boolean)
    .map((directory) => join(directory, name))
    .find(isExecutable);
}
