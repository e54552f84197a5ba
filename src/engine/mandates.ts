import { Emitter } from '../base/async.js';
import { must } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import type { Occupancy } from '../chronos/concurrency.js';
import type { Admission, Job } from '../mandate/definition.js';
import { JOURNAL_FORMAT, type MandateEnqueue } from '../mandate/records.js';
import { nameOf, statusOf, type MandateState } from '../mandate/state.js';
import { recallSecrets } from '../runner/call.js';
import { Runner } from '../runner/runner.js';
import type { Seat } from '../runner/services.js';
import type { Journal } from '../wal/journal.js';
import type { Parts } from './parts.js';
import { Quarantine } from './quarantine.js';
import { retire } from './retire.js';

export interface LiveMandate {
  /** Only what is durable. */
  state: MandateState;
  driver: Runner | Quarantine;
  /** Fires after each durable record, and once the mandate has been archived. */
  changed: Emitter;
}

export type Submission = Omit<MandateEnqueue, 'op' | 'format' | 'order' | keyof Job>;

/** Every mandate that has a journal in `wal/`: from its enqueue until it has been archived. */
export class Mandates {
  /** Fires when a mandate is archived and gone from here. */
  readonly retired = new Emitter<MandateState>();
  private readonly byId = new Map<string, LiveMandate>();
  private readonly idByKey = new Map<string, string>();
  private readonly bySchedule = new Map<string | null, Set<LiveMandate>>();
  private readonly finishing = new Set<string>();
  private readonly halfFinished: MandateState[] = [];
  private readonly submitting = new Set<string>();
  private lastOrder = 0;
  private lastSubmission: Promise<unknown> = Promise.resolve();

  constructor(private readonly parts: Parts) {}

  get size(): number {
    return this.byId.size;
  }

  /** Writes that are under way for mandates coming in or going out. */
  get inTransit(): number {
    return this.submitting.size + this.finishing.size;
  }

  get(id: string): LiveMandate | undefined {
    return this.byId.get(id);
  }

  all(): IterableIterator<LiveMandate> {
    return this.byId.values();
  }

  ofSchedule(name: string): LiveMandate[] {
    return [...(this.bySchedule.get(name) ?? [])];
  }

  /** The children whose ends no parent has durably recorded. */
  awaitedChildren(): Set<string> {
    const children = new Set<string>();
    for (const { state } of this.byId.values()) {
      for (const { child, phase } of state.active) {
        if (child && phase.kind === 'executing') children.add(child);
      }
    }
    return children;
  }

  exists(id: string): boolean {
    return this.byId.has(id) || this.submitting.has(id) || this.parts.history.findMandate(id) !== undefined;
  }

  idForKey(key: string): string | undefined {
    return this.idByKey.get(key) ?? this.parts.history.findByKey(key)?.mandate?.id;
  }

  occupancy(admission: Admission, maxQueued = Infinity): Occupancy {
    const peers =
      maxQueued === Infinity || admission.schedule === null ? [] : this.ofSchedule(admission.schedule);
    const queued = peers.filter(
      ({ state }) => statusOf(state) === 'queued' && state.enqueue?.source === 'schedule',
    ).length;
    return {
      ...this.parts.queue.busy(admission),
      scheduleRoom: maxQueued - queued,
      daemonRoom: LIMITS.queuedMandates + this.parts.queue.running - this.byId.size - this.submitting.size,
    };
  }

  /** Resolves once the mandate is durable. It counts towards `occupancy` at once. */
  submit({ name, mandate, admission }: Job, submission: Submission): Promise<LiveMandate> {
    const order = ++this.lastOrder;
    const seat = this.parts.queue.enter(admission, order);
    const record = {
      op: 'mandate_enqueue',
      format: JOURNAL_FORMAT,
      ...submission,
      name,
      order,
      admission,
      mandate,
    } as const;
    const created = this.parts.journals.create(record);
    this.submitting.add(submission.mandate_id);
    // Journals become durable in any order, but must join the queue in the order that they came.
    const joined = Promise.allSettled([created, this.lastSubmission]).then(([result]) => {
      this.submitting.delete(submission.mandate_id);
      if (result.status === 'rejected') {
        seat.leave();
        throw result.reason;
      }
      const live = this.addRunner(result.value, seat);
      live.driver.start();
      return live;
    });
    this.lastSubmission = joined.catch(() => undefined).then(() => undefined);
    return joined;
  }

  /** Reads what an earlier daemon left. `admissionOf` speaks for journals that cannot. */
  load(admissionOf: (name: string) => Admission | undefined): void {
    const { parts } = this;
    const stateOf = (found: { journal: Journal } | { unusable: MandateState }): MandateState =>
      'journal' in found ? found.journal.durable : found.unusable;
    const orderOf = (state: MandateState): number => state.enqueue?.order ?? 0;

    for (const found of [...parts.journals.load()].sort(
      (a, b) => orderOf(stateOf(a)) - orderOf(stateOf(b)),
    )) {
      const state = stateOf(found);
      this.lastOrder = orderOf(state);
      if (parts.history.findMandate(state.id)) this.halfFinished.push(state);
      else if ('journal' in found) {
        const { admission, order } = must(state.enqueue, 'definition');
        this.addRunner(found.journal, parts.queue.enter(admission, order));
      } else {
        const stranger: Admission = { schedule: null, concurrency: 'allow', block_on_review: false };
        const admission = state.enqueue?.admission ?? admissionOf(nameOf(state)) ?? stranger;
        this.add({ state, driver: new Quarantine(parts, state, admission, () => void this.retire(state)) });
      }
    }
  }

  /** Makes what was loaded durable, completes half-done finishes, and takes over what was running. */
  async resume(): Promise<void> {
    const loaded = [...this.byId.values()];
    const begun = loaded.flatMap(({ driver }) => (driver instanceof Runner ? driver.journal.flush() : []));
    const recalled = loaded.flatMap(({ state }) =>
      state.enqueue && state.plan ? recallSecrets(this.parts, state) : [],
    );
    await Promise.all([
      ...begun,
      ...recalled,
      ...this.halfFinished.splice(0).map((state) => retire(this.parts, state)),
    ]);
    for (const { driver } of loaded) driver.start();
  }

  private addRunner(journal: Journal, seat: Seat): LiveMandate {
    const state = journal.durable;
    const hooks = { onDue: () => this.replaceEarlier(state), onFinal: () => void this.retire(state) };
    return this.add({ state, driver: new Runner(this.parts, journal, seat, hooks) });
  }

  /** Under `concurrency: replace`. A restart comes here again, which completes a replacement that it cut short. */
  private replaceEarlier({ enqueue: newcomer }: MandateState): void {
    const { schedule, concurrency } = must(newcomer, 'definition').admission;
    for (const { driver } of concurrency === 'replace' && schedule !== null
      ? this.ofSchedule(schedule)
      : []) {
      if (!(driver instanceof Runner)) continue;
      const { enqueue, plan, cancelReason, reviews } = driver.journal.state;
      const isEarlier =
        plan !== undefined || (driver.isDue && (enqueue?.order ?? 0) < (newcomer?.order ?? 0));
      // A review is a person's to settle, and what is already cleaning up is left to finish.
      const isEnding = cancelReason !== undefined || plan?.handler !== undefined;
      const isExempt = reviews > 0 || isEnding || enqueue?.source === 'backfill';
      if (isEarlier && !isExempt) void driver.cancel('replaced');
    }
  }

  private add(mandate: Omit<LiveMandate, 'changed'>): LiveMandate {
    const live = { ...mandate, changed: new Emitter() };
    const { id, enqueue } = live.state;
    const schedule = enqueue?.admission.schedule ?? null;
    this.byId.set(id, live);
    this.bySchedule.set(schedule, (this.bySchedule.get(schedule) ?? new Set<LiveMandate>()).add(live));
    if (enqueue?.key !== undefined) this.idByKey.set(enqueue.key, id);
    return live;
  }

  private async retire(state: MandateState): Promise<void> {
    const { id, enqueue } = state;
    this.finishing.add(id);
    await retire(this.parts, state);
    this.finishing.delete(id);

    const schedule = enqueue?.admission.schedule ?? null;
    const peers = this.bySchedule.get(schedule);
    const live = must(this.byId.get(id), 'live mandate');
    peers?.delete(live);
    if (peers?.size === 0) this.bySchedule.delete(schedule);
    this.byId.delete(id);
    if (enqueue?.key !== undefined) this.idByKey.delete(enqueue.key);
    live.changed.emit();
    this.retired.emit(state);
  }
}
