import { statSync } from 'node:fs';
import type * as z from 'zod';
import { Tokens } from '../access/tokens.js';
import type { Keeper } from '../api/host.js';
import { invoke, type Operation } from '../api/operation.js';
import { PLAYBOOK_OPERATIONS } from '../api/playbooks.js';
import { RECORD_OPERATIONS } from '../api/records.js';
import { invalid } from '../base/errors.js';
import { LiveConfig } from '../config/live-config.js';
import { BufferedStore } from '../ledger/buffered-store.js';
import { History } from '../ledger/history.js';
import { Ledger } from '../ledger/ledger.js';
import { currentUser } from '../platform/accounts.js';
import { systemClock as clock } from '../platform/clock.js';
import { systemDisk as disk } from '../platform/disk.js';
import { LmdbStore } from '../platform/lmdb-store.js';
import { prepareDirectory } from '../storage/format.js';
import type { Layout } from '../storage/layout.js';
import { Storage } from '../storage/storage.js';
import { checkDirectory } from './directory.js';
import { holdDirectory } from './lock.js';

const OFFLINE_OPERATIONS = { ...RECORD_OPERATIONS, ...PLAYBOOK_OPERATIONS };

export type RecordMethod = keyof typeof OFFLINE_OPERATIONS;

/** Carries out an operation on the records while no daemon runs, under the daemon's own lock. */
export async function callOffline(
  layout: Layout,
  method: RecordMethod,
  params: unknown,
  say: (line: string) => void,
): Promise<unknown> {
  checkDirectory(layout);
  if (statSync(layout.root).uid !== process.getuid?.()) {
    throw invalid(
      `with no daemon running, do this as the owner of ${layout.root}, or the daemon could not read what it writes`,
    );
  }
  const release = await holdDirectory(layout);
  const tell = (_: object, message: string): void => say(message);
  const storage = new Storage(
    { disk, clock, log: { debug: tell, info: tell, warn: tell, error: tell } },
    layout,
  );
  const index = new LmdbStore(layout.index);
  const history = new History(new BufferedStore(index, storage));
  const books = { storage, history, ledger: new Ledger(storage, history) };
  try {
    const { settings } = new LiveConfig(storage);
    await Promise.all([books.ledger.load(), settings.read()]);
    const operation: Operation<z.ZodObject, unknown, Keeper> = OFFLINE_OPERATIONS[method];
    if (!operation.readOnly) {
      await storage.health.orRefuse(prepareDirectory(storage).then(() => books.ledger.flush()));
    }
    const keeper = { books, tokens: new Tokens(books), settings: () => settings.value };
    const caller = {
      name: currentUser(),
      rank: 'owner',
      signal: new AbortController().signal,
      notify: () => Promise.resolve(),
    } as const;
    return await invoke(operation, params, keeper, caller);
  } finally {
    history.tryFlush();
    await index.close();
    release();
  }
}
