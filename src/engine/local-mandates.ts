import { must } from '../base/errors.js';
import { hashBytes } from '../base/hash.js';
import type { Occupancy } from '../chronos/concurrency.js';
import type { Admission, Job } from '../mandate/definition.js';
import { nameOf, type MandateState } from '../mandate/state.js';
import { until } from '../platform/clock.js';
import { recallSecrets } from '../runner/call.js';
import { Runner } from '../runner/runner.js';
import type { Seat } from '../runner/services.js';
import { compress, writeArchive } from '../wal/archive.js';
import type { Found, JournalDirectory } from '../wal/directory.js';
import type { Journal } from '../wal/journal.js';
import { closeOut, entryOf } from './closing.js';
import { Mandates, type Submission } from './mandates.js';
import type { Parts } from './parts.js';
import { Quarantine } from './quarantine.js';

/** The mandates that have a journal in `wal/`. */
export class LocalMandates extends Mandates {
  private readonly submitting = new Set<string>();
  private readonly finishing = new Set<string>();
  private readonly halfFinished: MandateState[] = [];
  private lastSubmission: Promise<unknown> = Promise.resolve();

  constructor(
    parts: Parts,
    readonly journals: JournalDirectory,
  ) {
    super(parts);
  }

  override get size(): number {
    return super.size + this.submitting.size;
  }

  override exists(id: string): boolean {
    return this.submitting.has(id) || super.exists(id);
  }

  /** Resolves once the mandate is durable. It counts towards `occupancy` at once. */
  submit(job: Job, submission: Submission): Promise<void> {
    const record = this.opening(job, submission);
    const seat = this.parts.queue.enter(job.admission, record.order);
    const created = this.journals.create(record);
    this.submitting.add(submission.mandate_id);
    // Journals become durable in any order, but must join the queue in the order that they came.
    const joined = Promise.allSettled([created, this.lastSubmission]).then(([result]) => {
      this.submitting.delete(submission.mandate_id);
      if (result.status === 'rejected') {
        seat.leave();
        throw result.reason;
      }
      this.addRunner(result.value, seat).start();
    });
    this.lastSubmission = joined.catch(() => undefined);
    return joined;
  }

  load(admissionOf: (name: string) => Admission | undefined): void {
    const { parts } = this;
    const stateOf = (found: Found): MandateState =>
      'journal' in found ? found.journal.durable : found.unusable;
    const orderOf = (found: Found): number => stateOf(found).enqueue?.order ?? 0;

    for (const found of [...this.journals.load()].sort((a, b) => orderOf(a) - orderOf(b))) {
      const state = stateOf(found);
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

  async resume(): Promise<void> {
    await this.journals.settle();
    const loaded = [...this.all()];
    const recalled = loaded.flatMap(({ state }) =>
      state.enqueue && state.plan ? recallSecrets(this.parts, state) : [],
    );
    await Promise.all([
      ...this.runners().map(({ journal }) => journal.flush()),
      ...recalled,
      ...this.halfFinished.splice(0).map((state) => this.archive(state)),
    ]);
    for (const { driver, runner } of loaded) (driver instanceof Quarantine ? driver : runner)?.start();
  }

  async settle(): Promise<void> {
    await until(this.parts.storage.clock, () => this.submitting.size + this.finishing.size === 0);
    await this.journals.settle();
  }

  readJournal(id: string): Buffer {
    return this.get(id)?.runner?.journal.read() ?? this.journals.readRaw(id);
  }

  protected busy(admission: Admission): Pick<Occupancy, 'scheduleBusy' | 'scopeBusy'> {
    return this.parts.queue.busy(admission);
  }

  private addRunner(journal: Journal, seat: Seat): Runner {
    const state = journal.durable;
    const hooks = { onDue: () => this.replaceEarlier(state), onFinal: () => void this.retire(state) };
    const runner = new Runner(this.parts, journal, seat, hooks);
    this.add({ state, driver: runner, runner });
    return runner;
  }

  private async retire(state: MandateState): Promise<void> {
    this.finishing.add(state.id);
    await this.archive(state);
    this.finishing.delete(state.id);
    this.remove(state.id);
  }

  /** What follows the finalize: the ledger entry, the synced archive, the unlink. It can resume at any of them. */
  private async archive(state: MandateState): Promise<void> {
    const { parts, journals } = this;
    const { storage, ledger, history } = parts;
    const { id } = state;
    const journal = await storage.health.persist(() => journals.readRaw(id));
    const compressed = await compress(journal);

    let entry = entryOf(parts, history.findMandate(id));
    if (entry && entry.journal_hash !== hashBytes(journal)) {
      await journals.settle();
      return storage.health.persist(() =>
        journals.setAside(id, 'the ledger has a different, finished one of that id'),
      );
    }
    if (!entry) {
      entry = await closeOut(parts, state, journal, compressed);
      await ledger.append(entry, state.enqueue?.by);
    }
    await writeArchive(storage, entry.archive, compressed);
    await storage.health.persist(() => journals.remove(id));
  }
}
