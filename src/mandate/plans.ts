import { formatDuration } from '../base/duration.js';
import { quote } from '../base/text.js';
import { allSteps, type Handler, type MandateDefinition, type StepDefinition } from './definition.js';
import type { CancelReason, FinalStatus } from './records.js';
import type { MandateState } from './state.js';

export interface Plan {
  steps: StepDefinition[];
  handler?: Handler;
}

export interface Conclusion {
  status: FinalStatus;
  reason: string | null;
}

export const CANCEL_MESSAGES: Record<CancelReason, string> = {
  operator: 'cancelled by an operator',
  starting_deadline: 'could not start within its starting_deadline',
  replaced: 'replaced by a newer run',
  timeout: 'the mandate timed out',
};

export function planFor(mandate: MandateDefinition, handler: Handler | undefined): Plan | undefined {
  const steps = handler ? mandate[handler] : mandate.steps;
  return steps && { steps, handler };
}

/** DECIDE: the mandate's next cycle, or nothing if it is over. One that never started has nothing to clean up. */
export function nextPlan(state: MandateState, mandate: MandateDefinition): Plan | undefined {
  if (!state.plan) return state.cancelReason ? undefined : { steps: mandate.steps };
  if (state.plan.handler === 'finally') return undefined;
  const { status } = conclusionOf(state, mandate);
  const byOutcome = !state.plan.handler && status !== 'cancelled';
  const handler = byOutcome
    ? planFor(mandate, status === 'succeeded' ? 'on_success' : 'on_failure')
    : undefined;
  return handler ?? planFor(mandate, 'finally');
}

/** How things stand with these steps, or by default with all that have ended so far. */
export function conclusionOf(
  state: MandateState,
  mandate: MandateDefinition,
  steps: readonly StepDefinition[] = allSteps(mandate),
): Conclusion {
  const { cancelReason } = state;
  const phaseOf = ({ id }: StepDefinition): string | undefined => state.steps.get(id)?.phase.kind;
  // A timeout or a replacement that comes too late to stop anything changes nothing.
  const cutShort =
    !state.plan || cancelReason === 'operator' || steps.some((step) => phaseOf(step) === 'cancelled');
  if (cancelReason === 'timeout' && cutShort) {
    return { status: 'failed', reason: `timed out after ${formatDuration(mandate.timeout_ms ?? 0)}` };
  }
  if (cancelReason && cutShort) return { status: 'cancelled', reason: CANCEL_MESSAGES[cancelReason] };
  const failed = steps.find((step) => phaseOf(step) === 'failed' && step.failure_policy !== 'continue');
  if (!failed) return { status: 'succeeded', reason: null };
  return {
    status: 'failed',
    reason: `step ${quote(failed.id)} failed: ${state.steps.get(failed.id)?.error ?? ''}`,
  };
}
