import type { Settings } from '../config/settings.js';
import type { History } from '../ledger/history.js';
import type { Ledger } from '../ledger/ledger.js';
import type { Services } from '../runner/services.js';
import type { Runs } from '../tools/shell/runs.js';
import type { JournalDirectory } from '../wal/directory.js';
import type { Queue } from './queue.js';

/** The stores and services that the engine's own parts are built on. */
export interface Parts extends Services {
  settings: () => Settings;
  randomHex: (digits: number) => string;
  journals: JournalDirectory;
  ledger: Ledger;
  history: History;
  runs: Runs;
  queue: Queue;
}
