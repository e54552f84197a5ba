import { must } from '../base/errors.js';
import { hashBytes } from '../base/hash.js';
import { MIB } from '../base/limits.js';
import { HANDLERS } from '../mandate/definition.js';
import { withoutIndex } from '../mandate/items.js';
import { definitionsOf } from '../mandate/plans.js';
import { mayHoldSecrets } from '../runner/call.js';
import type { MandateEntry } from '../ledger/entries.js';
import type { Row } from '../ledger/rows.js';
import type { MandateState } from '../mandate/state.js';
import { viewOf } from '../mandate/view.js';
import { onDiskBytes } from '../tools/shell/runs.js';
import { archiveName, compress, writeArchive } from '../wal/archive.js';
import type { Parts } from './parts.js';

const LARGEST_SCRUBBED_BYTES = 8 * MIB;

/** What follows the finalize: the ledger entry, the synced archive, the unlink. It can resume at any of them. */
export async function retire(parts: Parts, state: MandateState): Promise<void> {
  const { storage, journals, ledger, history, runs } = parts;
  const { id } = state;
  const journal = await storage.health.persist(() => journals.readRaw(id));
  const journal_hash = hashBytes(journal);
  const compressed = await compress(journal);

  let entry = entryOf(parts, history.findMandate(id));
  if (entry && entry.journal_hash !== journal_hash) {
    await journals.settle();
    return storage.health.persist(() =>
      journals.setAside(id, 'the ledger has a different, finished one of that id'),
    );
  }
  if (!entry) {
    if (state.cancelReason) await stopLeftovers(parts, state);
    await scrubLogs(parts, state);
    const logBytes = await storage.health.persist(() => runs.tidy(id));
    entry = { ...summaryOf(state), journal_hash, size_bytes: logBytes + onDiskBytes(compressed.length) };
    await ledger.append(entry, state.enqueue?.by);
  }
  await writeArchive(storage, entry.archive, compressed);
  await storage.health.persist(() => journals.remove(id));
}

/** A cancel also ends what earlier steps left in the background. */
async function stopLeftovers(
  { storage, runs, settings }: Parts,
  { id, enqueue, steps }: MandateState,
): Promise<void> {
  const handlerIds = HANDLERS.flatMap((handler) => enqueue?.mandate[handler] ?? []).map((step) => step.id);
  const stepIds = [...steps.keys()].filter((stepId) => !handlerIds.includes(withoutIndex(stepId)));
  const leftovers = await storage.health.persist(() => runs.leftovers(id, stepIds));
  await Promise.all(leftovers.map((command) => command.stop(settings().kill_grace_ms)));
}

/** Masking on display knows only today's secrets, so those of this run are taken out of its logs for good. */
async function scrubLogs({ storage, runs, secrets }: Parts, state: MandateState): Promise<void> {
  if (!state.enqueue || !definitionsOf(state).some(mayHoldSecrets)) return;
  await storage.health.persist(async () => {
    for (const files of runs.logsOf(state.id, [...state.steps.keys()])) {
      const log =
        files.sizeOf('log') <= LARGEST_SCRUBBED_BYTES ? storage.disk.read(files.path('log')) : undefined;
      const masked = log && secrets.maskBytes(log);
      if (masked && !masked.equals(log)) await storage.replaceFile(files.path('log'), masked);
    }
  });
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
