// What the machine can do with no scheduler in the way.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, fdatasyncSync, openSync, writeSync } from 'node:fs';
import { rateOf } from './measure.js';

const RECORD = Buffer.alloc(500, 'x');

export async function appendAndSync(path, count) {
  const fd = openSync(path, 'w');
  const rate = await rateOf(count, 1, () => (writeSync(fd, RECORD), fdatasyncSync(fd)));
  closeSync(fd);
  return rate;
}

export function bareSpawns(count, atOnce) {
  return rateOf(count, atOnce, () => once(spawn('/bin/sh', ['-c', 'true'], { stdio: 'ignore' }), 'exit'));
}
