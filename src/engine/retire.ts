import { must } from '../base/errors.js';
import { hashBytes } from '../base/hash.js';
import type { MandateEntry } from '../ledger/entries.js';
import type { Row } from '../ledger/rows.js';
import type { MandateState } from '../mandate/state.js';
import { viewOf } from '../mandate/view.js';
import { onDiskBytes } from '../tools/shell/runs.js';
import { archiveName, compress, writeArchive } from '../wal/archive.js';
import type { Parts } from './parts.js';

/** What follows the finalize: the ledger entry, the synced archive, the unlink. It can resume at any of them. */
export async function retire(parts: Parts, state: MandateState): Promise<void> {
  const { storage, journals, ledger, history, runs } = parts;
  const { id } = state;
  const journal = await storage.health.persist(() => journals.readRaw(id));
  const journal_hash = hashBytes(journal);
  const compressed = await compress(journal);

  let entry = entryOf(parts, history.findMandate(id));
  if (entry && entry.journal_hash !== journal_hash) {
    return storage.health.persist(() =>
      journals.setAside(id, 'the ledger has a different, finished one of that id'),
    );
  }
  if (!entry) {
    const logBytes = await storage.health.persist(() => runs.tidy(id));
    entry = { ...summaryOf(state), journal_hash, size_bytes: logBytes + onDiskBytes(compressed.length) };
    await ledger.append(entry);
  }
  await writeArchive(storage, entry.archive, compressed);
  await storage.health.persist(() => journals.remove(id));
}

export function entryOf({ ledger }: Pick<Parts, 'ledger'>, row: Row | undefined): MandateEntry | undefined {
  const entry = row?.mandate && ledger.segments.entryAt(row.mandate.location);
  return entry?.kind === 'mandate' ? entry : undefined;
}

function summaryOf(state: MandateState): Omit<MandateEntry, 'journal_hash' | 'size_bytes'> {
  const view = viewOf(state);
  const { admission, mark } = state.enqueue ?? {};
  const hasData =
    Object.keys(view.input ?? {}).length > 0 || view.steps.some(({ output }) => output !== null);
  return {
    kind: 'mandate',
    mandate: {
      ...view,
      input: hasData ? null : view.input,
      steps: view.steps.map((step) => ({ ...step, output: null })),
    },
    has_data: hasData || undefined,
    adhoc: admission?.schedule === null || undefined,
    missed: state.cancelReason === 'starting_deadline' || undefined,
    scope: admission?.project_scope,
    mark,
    archive: archiveName(state.id, must(state.final, 'final status').at),
  };
}
