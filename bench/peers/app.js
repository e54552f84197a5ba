// What both peers' programs share. Each runs in a process of its own, and is told what to do over IPC.
import { execFile } from 'node:child_process';
import { existsSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';

export const runCommand = () => promisify(execFile)('/bin/sh', ['-c', 'true']);

/** The work that a kill interrupts: the first step waits for a file, and the second makes one. */
export const INTERRUPTED = [
  async () => {
    writeFileSync('begun', '');
    while (!existsSync('go')) await sleep(20);
  },
  () => promisify(execFile)('/bin/sh', ['-c', ': > resumed']),
];

export function obey(orders) {
  process.on('message', async ([order, ...args]) => process.send({ result: await orders[order](...args) }));
  process.on('disconnect', () => process.exit());
  process.send('ready');
}
