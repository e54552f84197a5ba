import { must, Refusal } from '../base/errors.js';
import { didYouMean } from '../base/suggest.js';
import { quote } from '../base/text.js';
import type { StepDefinition } from '../mandate/definition.js';
import { conclusionOf, nextPlan } from '../mandate/plans.js';
import { transition, type CancelReason, type MandateEnqueue, type StepChange } from '../mandate/records.js';
import { hasStepIn } from '../mandate/state.js';
import type { CancelTimer } from '../platform/clock.js';
import type { Journal } from '../wal/journal.js';
import { completion, failure } from './conclude.js';
import { planCommit } from './plan-commit.js';
import { PlanRun } from './plan-run.js';
import type { Seat, Services } from './services.js';

export type Resolution = 'done' | 'retry' | 'fail';

/** Drives one mandate from its enqueue record, or from wherever an earlier daemon left it, to its finalize. */
export class Runner {
  private readonly enqueue: MandateEnqueue;
  private plan: PlanRun | undefined;
  private cancelDeadline: CancelTimer | undefined;
  private halted = false;

  /** `onFinal` is called once the mandate's final status is durable. */
  constructor(
    private readonly services: Services,
    readonly journal: Journal,
    private readonly seat: Seat,
    private readonly onFinal: () => void,
  ) {
    const { state } = journal;
    this.enqueue = must(state.enqueue, 'definition');
    const slot = hasStepIn(state, 'executing');
    if (!state.final && (slot || state.holdsLocks)) seat.seize({ slot });
  }

  /** Steps in flight that would not survive the daemon's exit. */
  get fragileSteps(): number {
    const attempts = [...(this.plan?.attempts.values() ?? [])];
    return attempts.filter(({ definition }) => !this.services.tools[definition.tool].claims).length;
  }

  /** What the journal already holds must be durable by now. */
  start(): void {
    const { state } = this.journal;
    if (state.final) return this.finish();
    if (state.plan?.open) this.plan = this.runPlan(this.enqueue.mandate.steps);
    else if (!state.plan && this.enqueue.start_by) {
      this.cancelDeadline = this.services.storage.clock.after(this.timeToStartMs() + 1, this.advance);
    }
    this.advance();
  }

  /** Starts nothing further. Steps in flight still record their ends. */
  halt(): void {
    this.halted = true;
  }

  async cancel(reason: CancelReason, by?: string): Promise<void> {
    const { journal, plan } = this;
    if (journal.state.final) return;
    const durable = journal.append({ op: 'mandate_cancel', reason, by });
    this.advance();
    await durable;
    for (const attempt of plan?.attempts.values() ?? []) attempt.cancel();
  }

  resolve(stepId: string, resolution: Resolution, by: string): Promise<void> {
    const { journal } = this;
    const { id, steps } = journal.state;
    const step = steps.get(stepId);
    if (!step && journal.state.plan) {
      throw new Refusal(
        'not_found',
        `${id} has no step ${quote(stepId)}.${didYouMean(stepId, steps.keys())}`,
      );
    }
    if (step?.phase.kind !== 'needs_review') {
      throw new Refusal(
        'conflict',
        `step ${quote(stepId)} of ${id} does not need review. See: kairos show ${id}`,
      );
    }
    const changes: Record<Resolution, StepChange> = {
      done: { ...completion(null), recovered: true },
      retry: { status: 'pending', reset: true },
      fail: failure('operator', `marked as failed by ${by}`),
    };
    const evidence = { kind: 'operator', detail: `resolved as ${resolution} by ${by}` } as const;
    const durable = journal.append(
      transition(stepId, step.attempt, { ...changes[resolution], ...{ evidence } }),
    );
    this.plan?.react(stepId);
    this.advance();
    return durable;
  }

  /** Does everything that can be done now. Every event that could change that ends here. */
  private readonly advance = (): void => {
    const { journal, seat } = this;
    const { state } = journal;
    if (state.final || this.halted) return;
    if (!state.plan && !state.cancelReason && this.timeToStartMs() < 0)
      return void this.cancel('starting_deadline');
    if (state.plan?.cancelled) this.plan?.cancelIdleSteps();
    if (this.plan?.isOver) this.closePlan(this.plan);

    if (!this.plan) {
      const steps = nextPlan(state, this.enqueue.mandate);
      if (!steps) return this.finalize();
      if (!seat.hasSlot) return seat.request(this.advance);
      this.cancelDeadline?.();
      journal.stage(planCommit(this.services, state, steps));
      this.plan = this.runPlan(steps);
    }
    for (let id; (id = this.plan.next()) !== undefined; this.plan.start(id)) {
      if (!seat.hasSlot) return seat.request(this.advance);
    }
    if (this.plan.attempts.size === 0) this.hold();
  };

  private timeToStartMs(): number {
    const { start_by } = this.enqueue;
    return start_by ? Date.parse(start_by) - this.services.storage.clock.now() : Infinity;
  }

  private runPlan(steps: readonly StepDefinition[]): PlanRun {
    return new PlanRun(this.services, this.journal, steps, this.enqueue.mandate.max_parallel, this.advance);
  }

  /** Nothing is in flight: the mandate is between attempts, or in review. */
  private hold(): void {
    const { journal, seat } = this;
    seat.releaseSlot();
    if (journal.state.reviews === 0 || this.enqueue.admission.block_on_review) return;
    // Until the review is durable, a restart would find this mandate running, and let it run on.
    void journal.flush().then(() => {
      if (journal.state.reviews > 0 && journal.durable.reviews > 0 && !seat.hasSlot) seat.leave();
    });
  }

  private closePlan(plan: PlanRun): void {
    const { state } = this.journal;
    const { status, reason } = conclusionOf(state, plan.steps);
    const plan_id = must(state.plan, 'plan').id;
    this.journal.stage({
      op: 'plan_finalize',
      plan_id,
      status: status === 'cancelled' ? 'abandoned' : status,
      reason,
    });
    this.plan = undefined;
  }

  private finalize(): void {
    this.cancelDeadline?.();
    const conclusion = conclusionOf(this.journal.state, this.enqueue.mandate.steps);
    void this.journal.append({ op: 'mandate_finalize', ...conclusion }).then(() => this.finish());
  }

  private finish(): void {
    this.seat.leave();
    this.onFinal();
  }
}
