import { must } from '../base/errors.js';
import { quote } from '../base/text.js';
import { Frontier } from '../dag/frontier.js';
import type { StepDefinition } from '../mandate/definition.js';
import { stepOf } from '../mandate/fold.js';
import { CANCEL_MESSAGES } from '../mandate/plans.js';
import { transition } from '../mandate/records.js';
import { endingOf } from '../mandate/state.js';
import type { CancelTimer } from '../platform/clock.js';
import type { Journal } from '../wal/journal.js';
import { Attempt } from './attempt.js';
import { completion } from './conclude.js';
import type { Services } from './services.js';

/** ACT: takes one committed plan's steps to their ends. */
export class PlanRun {
  readonly attempts = new Map<string, Attempt>();
  private readonly definitions: Map<string, StepDefinition>;
  private readonly frontier: Frontier;
  private readonly unended: Set<string>;
  /** Steps that count against max_parallel: from their first attempt to their end. */
  private readonly begun = new Set<string>();
  private readonly dueAgain = new Set<string>();
  private readonly timers = new Map<string, CancelTimer>();

  /** Picks up from wherever the journal stands. `onChange` is called when there may be more to do. */
  constructor(
    private readonly services: Services,
    private readonly journal: Journal,
    readonly steps: readonly StepDefinition[],
    private readonly maxParallel: number,
    private readonly onChange: () => void,
  ) {
    const isPending = (id: string): boolean => stepOf(journal.state, id).phase.kind === 'pending';
    this.definitions = new Map(steps.map((step) => [step.id, step]));
    const { reuse = [], retry_of = '' } = journal.state.enqueue ?? {};
    for (const { step_id, output, exit_code } of reuse) {
      if (!this.definitions.has(step_id) || !isPending(step_id)) continue;
      const evidence = { kind: 'reused', detail: `its result is reused from ${retry_of}` } as const;
      journal.stage(
        transition(step_id, 0, { ...completion(output), exit_code: exit_code ?? undefined, evidence }),
      );
    }
    this.frontier = new Frontier(steps, isPending);
    this.unended = new Set(this.definitions.keys());
    for (const id of this.definitions.keys()) if (!isPending(id)) this.react(id);
  }

  get isOver(): boolean {
    return this.unended.size === 0;
  }

  /** The step to start now, if any. Nothing starts while a step is in review. */
  next(): StepDefinition | undefined {
    if (this.journal.state.reviews > 0) return undefined;
    const [again] = this.dueAgain;
    const id = again ?? (this.begun.size < this.maxParallel ? this.frontier.peek() : undefined);
    return id === undefined ? undefined : this.definitions.get(id);
  }

  start(id: string): void {
    const attempt = new Attempt(this.services, this.journal, must(this.definitions.get(id), `step ${id}`));
    this.frontier.begin(id);
    this.dueAgain.delete(id);
    this.begun.add(id);
    this.attempts.set(id, attempt);
    void attempt.run().then(() => {
      this.attempts.delete(id);
      this.services.pools.release(this.journal.state.id, attempt.definition);
      this.react(id);
      this.onChange();
    });
  }

  /** Carries out what follows from a step's new phase. */
  react(id: string): void {
    const step = stepOf(this.journal.state, id);
    const { phase } = step;
    const ending = endingOf(step);
    if (ending) {
      if (!this.unended.delete(id)) return;
      this.begun.delete(id);
      const why = `step ${quote(id)} ${ending === 'failed' ? 'failed' : 'was cancelled'}`;
      for (const doomed of this.frontier.end(id, ending)) this.cancelStep(doomed, why);
    } else if (phase.kind === 'executing') this.start(id);
    else {
      this.begun.add(id);
      if (phase.kind === 'waiting') this.wakeLater(id, phase);
    }
  }

  /** Cancels every step that is not in flight. Those that are must be stopped first. */
  cancelIdleSteps(): void {
    const reason = CANCEL_MESSAGES[must(this.journal.state.cancelReason, 'cancel')];
    for (const id of this.unended) if (!this.attempts.has(id)) this.cancelStep(id, reason);
  }

  private cancelStep(id: string, reason: string): void {
    const step = stepOf(this.journal.state, id);
    if (!endingOf(step)) this.journal.stage(transition(id, step.attempt, { status: 'cancelled', reason }));
    this.timers.get(id)?.();
    this.frontier.begin(id);
    for (const collection of [this.unended, this.begun, this.dueAgain, this.timers]) collection.delete(id);
  }

  private wakeLater(id: string, { sinceMs, untilMs }: { sinceMs: number; untilMs: number }): void {
    const { clock } = this.services.storage;
    // A clock that has been set back must not stretch the delay.
    const delayMs = untilMs - Math.max(clock.now(), sinceMs);
    if (delayMs <= 0) return void this.dueAgain.add(id);
    const wake = (): void => {
      this.timers.delete(id);
      this.dueAgain.add(id);
      this.onChange();
    };
    this.timers.set(id, clock.after(delayMs, wake));
  }
}
