import type { Clock } from './clock.js';
import type { Disk } from './disk.js';
import type { KeyValueStore } from './key-value.js';
import type { Processes } from './processes.js';

export type Log = Record<'debug' | 'info' | 'warn' | 'error', (fields: object, message: string) => void>;

/** Everything outside the process that the engine touches. The simulation replaces all of it. */
export interface Platform {
  clock: Clock;
  disk: Disk;
  processes: Processes;
  index: KeyValueStore;
  log: Log;
  randomHex: (digits: number) => string;
}
