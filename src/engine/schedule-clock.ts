import { instant } from '../base/instant.js';
import { applyConcurrency } from '../chronos/concurrency.js';
import { REBOOT } from '../chronos/cron.js';
import {
  advanceCursor,
  isFarAhead,
  openWindow,
  unaccounted,
  type Cursor,
  type Mark,
} from '../chronos/cursor.js';
import { applyMissedPolicy, missesIn, type Miss } from '../chronos/missed.js';
import { contains, type Span } from '../chronos/span.js';
import { Timetable, type Tally, type Timing } from '../chronos/timetable.js';
import type { Skip, Voided } from '../ledger/entries.js';
import type { Schedule } from '../mandate/definition.js';
import { jitterOf, occurrenceId, rebootId } from '../mandate/ids.js';
import type { Mandates } from './mandates.js';
import type { Parts } from './parts.js';

/** Accounts for one schedule's occurrences. The cursor moves only once the mandate or entry is durable. */
export class ScheduleClock {
  /** Absent once the schedule has been removed. */
  schedule: Schedule | undefined;
  /** Why its last occurrence could not be fired. */
  error: string | undefined;
  private timetable: Timetable | undefined;

  constructor(
    private readonly parts: Parts,
    private readonly mandates: Mandates,
    readonly name: string,
    public cursor: Cursor | undefined,
  ) {
    this.timetable = timetableOf(cursor?.timing, name);
  }

  /** The first occurrence that is not accounted for. A reboot is due at once. */
  nextDueMs(): number | undefined {
    const { cursor, timetable } = this;
    if (!cursor?.timing) return undefined;
    if (!timetable) return cursor.boot_id === this.parts.processes.bootId ? undefined : -Infinity;
    for (let afterMs = cursor.through_ms; ;) {
      const atMs = timetable.next(afterMs);
      const covering = cursor.covered.find((span) => atMs !== undefined && contains(span, atMs));
      if (!covering) return atMs;
      afterMs = covering[1];
    }
  }

  /** Oldest first, one after another, so that a crash leaves no gap behind the cursor. */
  async fireDue(nowMs: number): Promise<void> {
    const { cursor, schedule, timetable } = this;
    if (!cursor || !schedule) return;
    if (!timetable) {
      const boot_id = this.parts.processes.bootId;
      const mark = { window: cursor.window, through_ms: Math.max(nowMs, cursor.through_ms + 1), boot_id };
      return this.admit(schedule, [mark]);
    }
    const { missed, fire } = applyMissedPolicy(
      schedule,
      { timetable, spans: unaccounted(cursor, nowMs) },
      nowMs,
    );
    if (missed.length > 0) await this.recordMisses(cursor, missed);
    await this.admit(
      schedule,
      fire.map((through_ms) => ({ window: cursor.window, through_ms })),
    );
  }

  /** Starts afresh under a new timing. What the old one still owed is recorded as missed. */
  async retime(timing: Timing | null, atMs: number, lastFireMs?: number): Promise<void> {
    const { cursor, timetable } = this;
    if (cursor && timetable) {
      const owed = missesIn(
        { timetable, spans: unaccounted(cursor, atMs) },
        [-Infinity, atMs],
        'schedule_changed',
      );
      if (owed.length > 0) await this.recordMisses(cursor, owed);
    }
    const opened = openWindow(this.cursor, { timing, atMs, bootId: this.parts.processes.bootId });
    await this.recordWindow({ ...opened, last_fire_ms: lastFireMs ?? opened.last_fire_ms });
  }

  /** After the clock has been set far back: restarts the window now, and voids the misses that lie ahead. */
  async restartIfAhead(nowMs: number): Promise<boolean> {
    const { cursor, name } = this;
    if (!cursor || !isFarAhead(cursor, nowMs)) return false;
    const voided: Voided[] = [];
    const spans: Span[] = [];
    for (const { seq, skip, timing } of this.parts.history.list({
      name,
      status: 'missed',
      sinceMs: nowMs + 1,
    })) {
      const timetable = timetableOf(timing, name);
      if (!skip || !timetable) continue;
      const afterMs = Date.parse(skip.first) - 1;
      const past = afterMs < nowMs ? timetable.tally([afterMs, nowMs]) : undefined;
      voided.push({ seq, kept: past ? { ...skip, ...spelt(past) } : null });
      spans.push([Math.max(afterMs, nowMs), Date.parse(skip.last)]);
    }
    this.parts.storage.log.warn(
      { name, last_evaluated_at: instant(cursor.through_ms) },
      'the clock is far behind what this schedule has seen: restarting its window now',
    );
    const start = { timing: cursor.timing, atMs: nowMs, bootId: cursor.boot_id };
    await this.recordWindow(openWindow(cursor, start, spans), voided);
    return true;
  }

  /** Repeats the cursor in the ledger, so that the entries that it came from can be dropped. */
  async restate(): Promise<void> {
    if (this.cursor) await this.recordWindow(this.cursor);
  }

  advance(mark: Mark, fired: boolean): void {
    this.cursor &&= advanceCursor(this.cursor, mark, fired);
  }

  private async recordWindow(cursor: Cursor, voided?: Voided[]): Promise<void> {
    await this.parts.ledger.append({ kind: 'window', name: this.name, cursor, voided });
    this.cursor = cursor;
    this.timetable = timetableOf(cursor.timing, this.name);
  }

  private async recordMisses({ window }: Cursor, misses: Miss[]): Promise<void> {
    await Promise.all(
      misses.map((miss) => this.recordSkip('missed', miss.reason, miss, { window, through_ms: miss.lastMs })),
    );
  }

  private async recordSkip(kind: Skip['status'], reason: string, tally: Tally, mark: Mark): Promise<void> {
    const scope = this.schedule?.admission.project_scope;
    const timing = this.cursor?.timing ?? undefined;
    await this.parts.ledger.append({ kind, name: this.name, reason, ...spelt(tally), scope, timing, mark });
    this.advance(mark, false);
  }

  private async admit(schedule: Schedule, marks: Mark[]): Promise<void> {
    const { mandates, name } = this;
    const { admission, max_queued, jitter_ms, starting_deadline_ms: deadlineMs } = schedule;
    const idOf = ({ boot_id, through_ms }: Mark): string =>
      boot_id ? rebootId(name, boot_id) : occurrenceId(name, through_ms);
    const fresh = marks.filter((mark) => !mandates.exists(idOf(mark)));
    const occupancy = mandates.occupancy(admission, max_queued);
    const { admitted, reason } = applyConcurrency(admission.concurrency, fresh.length, occupancy);

    for (const mark of fresh.slice(0, admitted)) {
      // A backfill may have come in while the one before was being written.
      if (mandates.exists(idOf(mark))) continue;
      const startMs = mark.through_ms + (jitter_ms ? jitterOf(idOf(mark), jitter_ms) : 0);
      await mandates.submit(schedule, {
        mandate_id: idOf(mark),
        source: 'schedule',
        input: {},
        scheduled_for: instant(mark.through_ms),
        not_before: jitter_ms ? instant(startMs) : undefined,
        start_by: deadlineMs === undefined ? undefined : instant(startMs + deadlineMs),
        mark,
      });
      this.advance(mark, true);
    }
    if (reason) await this.recordRejections(reason, fresh.slice(admitted));
    for (const mark of marks) this.advance(mark, false);
  }

  /** One entry for each unbroken run of occurrences, so that none claims time that is accounted for elsewhere. */
  private async recordRejections(reason: string, marks: Mark[]): Promise<void> {
    let tally: Tally | undefined;
    for (const [index, mark] of marks.entries()) {
      const lastMs = mark.through_ms;
      tally = { count: (tally?.count ?? 0) + 1, firstMs: tally?.firstMs ?? lastMs, lastMs };
      const following = marks[index + 1];
      if (following && following.through_ms === this.timetable?.next(lastMs)) continue;
      await this.recordSkip('rejected', reason, tally, mark);
      tally = undefined;
    }
  }
}

function timetableOf(timing: Timing | null | undefined, name: string): Timetable | undefined {
  return timing && timing.cron !== REBOOT ? new Timetable(timing, name) : undefined;
}

function spelt({ count, firstMs, lastMs }: Tally): Pick<Skip, 'count' | 'first' | 'last'> {
  return { count, first: instant(firstMs), last: instant(lastMs) };
}
