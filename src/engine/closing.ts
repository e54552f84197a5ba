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
import { archiveName } from '../wal/archive.js';
import type { Parts } from './parts.js';

const LARGEST_SCRUBBED_BYTES = 8 * MIB;

/** Clears up after a finalized mandate, and returns its ledger entry. */
export async function closeOut(
  parts: Parts,
  state: MandateState,
  journal: Buffer,
  compressed: Buffer,
): Promise<MandateEntry> {
  const { id, enqueue, steps, cancelReason } = state;
  if (cancelReason) {
    const handlerIds = HANDLERS.flatMap((handler) => enqueue?.mandate[handler] ?? []).map((step) => step.id);
    await stopLeftovers(
      parts,
      id,
      [...steps.keys()].filter((stepId) => !handlerIds.includes(withoutIndex(stepId))),
    );
  }
  await scrubLogs(parts, state);
  const logBytes = await parts.storage.health.persist(() => parts.runs.tidy(id));
  return {
    ...summaryOf(state),
    journal_hash: hashBytes(journal),
    size_bytes: logBytes + onDiskBytes(compressed.length),
  };
}

/** A cancel also ends what earlier steps left in the background. */
export async function stopLeftovers(
  { storage, runs, settings }: Parts,
  id: string,
  stepIds: string[],
): Promise<void> {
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
