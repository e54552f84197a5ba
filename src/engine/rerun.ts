// Running again what has been: retry and backfill.
import { invalid, Refusal } from '../base/errors.js';
import { hashJson } from '../base/hash.js';
import { instant } from '../base/instant.js';
import { didYouMean } from '../base/suggest.js';
import { grouped, quote } from '../base/text.js';
import { isReboot } from '../chronos/cron.js';
import type { Span } from '../chronos/span.js';
import { Timetable } from '../chronos/timetable.js';
import { dependentsOf } from '../dag/graph.js';
import { timingOf, type Job, type Schedule } from '../mandate/definition.js';
import { foldRecord } from '../mandate/fold.js';
import { occurrenceId } from '../mandate/ids.js';
import { withoutIndex } from '../mandate/items.js';
import { definitionsOf } from '../mandate/plans.js';
import type { Reused } from '../mandate/records.js';
import { newMandateState } from '../mandate/state.js';
import { isFinished } from '../mandate/view.js';
import type { Controls, EnqueueOptions } from './controls.js';
import type { Engine } from './engine.js';
import { recordsOf, show } from './reports.js';

const LARGEST_BACKFILL = 10_000;

export interface RetryOptions {
  /** Also run this step again, and all that depends on it. */
  from?: string;
  /** Use the schedule as it is now, not as it was. */
  latest?: boolean;
}

/** A new mandate that takes over the results of the steps that the old one completed. */
export function retryOf(
  engine: Engine,
  controls: Controls,
  id: string,
  options: RetryOptions,
): { job: Job; options: Omit<EnqueueOptions, 'by'> } {
  const { status } = show(engine, id);
  if (!isFinished({ status })) {
    throw new Refusal('conflict', `${id} is ${status}. Only a finished mandate can be retried`);
  }
  const state = newMandateState(id);
  for (const record of recordsOf(engine, id)) foldRecord(state, record);
  const { enqueue } = state;
  if (!enqueue) {
    throw new Refusal(
      'conflict',
      `the journal of ${id} is no longer kept, or has no definition. Enqueue it afresh`,
    );
  }
  const job: Job = options.latest ? controls.schedule(enqueue.name) : enqueue;

  const dependents = dependentsOf(job.mandate.steps);
  const { from } = options;
  if (from !== undefined && !dependents.has(from)) {
    throw new Refusal('not_found', `${id} has no step ${quote(from)}.${didYouMean(from, dependents.keys())}`);
  }
  const again = new Set(from === undefined ? [] : [from]);
  for (const step of again) for (const dependent of dependents.get(step) ?? []) again.add(dependent.id);
  const completed = definitionsOf(state).flatMap(({ id: step_id, item }): Reused[] => {
    const step = state.steps.get(step_id);
    if (step?.phase.kind !== 'completed') return [];
    return [
      { step_id, output: step.output, exit_code: step.exitCode, item_hash: item && hashJson(item.value) },
    ];
  });
  // A retry that was cancelled before it began has not yet taken over what it was given.
  const unclaimed = (enqueue.reuse ?? []).filter(({ step_id }) => !state.steps.has(step_id));
  const reuse = [...completed, ...unclaimed].filter(({ step_id, item_hash }) => {
    const owner = item_hash === undefined ? step_id : withoutIndex(step_id);
    return dependents.has(owner) && !again.has(owner);
  });
  if (status === 'succeeded' && reuse.filter(({ item_hash }) => !item_hash).length === dependents.size) {
    throw new Refusal('conflict', `every step of ${id} completed. To run some again, add --from <step>`);
  }
  // What the reused steps wrote is on the node that ran them.
  const node = reuse.length > 0 && !job.mandate.portable ? (state.home?.node ?? enqueue.node) : undefined;
  const details = {
    source: 'retry',
    retry_of: id,
    reuse,
    scheduled_for: enqueue.scheduled_for,
    node,
  } as const;
  return { job, options: { input: enqueue.input, details } };
}

/** The occurrences in the span, oldest first, with the id that each has had or will have. */
export function occurrencesIn(schedule: Schedule, span: Span): { id: string; scheduled_for: string }[] {
  const timing = timingOf(schedule);
  if (!timing || isReboot(timing.cron)) {
    throw invalid(`${schedule.name} has no cron line with times, so nothing was ever due`);
  }
  const times = new Timetable(timing, schedule.name).newest(span, LARGEST_BACKFILL + 1);
  if (times.length > LARGEST_BACKFILL) {
    throw invalid(
      `that is more than the limit of ${grouped(LARGEST_BACKFILL)} occurrences. Take a shorter range`,
    );
  }
  return times.map((atMs) => ({ id: occurrenceId(schedule.name, atMs), scheduled_for: instant(atMs) }));
}

/** Enqueues those that have no mandate yet, so repeating it after a crash is safe. Returns their ids. */
export async function backfill(
  engine: Engine,
  controls: Controls,
  schedule: Schedule,
  span: Span,
  by: string,
): Promise<string[]> {
  // They all come at once, and must not reject or replace one another.
  const concurrency = schedule.admission.concurrency === 'allow' ? 'allow' : 'queue';
  const job: Job = { ...schedule, admission: { ...schedule.admission, concurrency } };
  const ids: string[] = [];
  for (const { id, scheduled_for } of occurrencesIn(schedule, span)) {
    if (engine.mandates.exists(id)) continue;
    ids.push(
      await controls.enqueue(job, { by, details: { source: 'backfill', mandate_id: id, scheduled_for } }),
    );
  }
  return ids;
}
