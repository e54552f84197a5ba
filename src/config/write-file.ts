import { chownSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { isRoot } from '../platform/accounts.js';
import { PRIVATE_FILE, systemDisk } from '../platform/disk.js';

/** Replaces a user's file atomically, through any link, keeping its mode and owner. */
export function replaceUserFile(link: string, bytes: Buffer): void {
  const path = systemDisk.resolve(link);
  const before = statSync(path, { throwIfNoEntry: false });
  const temporary = `${path}.${process.pid}.tmp`;
  try {
    writeFileSync(temporary, bytes, { mode: before?.mode ?? PRIVATE_FILE, flag: 'wx', flush: true });
    if (before && isRoot()) chownSync(temporary, before.uid, before.gid);
    renameSync(temporary, path);
  } finally {
    rmSync(temporary, { force: true });
  }
}
