import { quote } from '../base/text.js';
import type { MandateDefinition, StepDefinition } from './definition.js';
import type { CancelReason, FinalStatus } from './records.js';
import type { MandateState } from './state.js';

export interface Conclusion {
  status: FinalStatus;
  reason: string | null;
}

export const CANCEL_MESSAGES: Record<CancelReason, string> = {
  operator: 'cancelled by an operator',
  starting_deadline: 'could not start within its starting_deadline',
};

/** DECIDE: the steps of the mandate's next cycle, or nothing if it is over. Written steps are one cycle. */
export function nextPlan(state: MandateState, mandate: MandateDefinition): StepDefinition[] | undefined {
  return state.plan || state.cancelReason ? undefined : mandate.steps;
}

/** How things stand with these steps, once all of them have ended. */
export function conclusionOf(state: MandateState, steps: readonly StepDefinition[]): Conclusion {
  if (state.cancelReason) return { status: 'cancelled', reason: CANCEL_MESSAGES[state.cancelReason] };
  for (const { id, failure_policy } of steps) {
    const step = state.steps.get(id);
    if (step?.phase.kind === 'failed' && failure_policy !== 'continue') {
      return { status: 'failed', reason: `step ${quote(id)} failed: ${step.error ?? ''}` };
    }
  }
  return { status: 'succeeded', reason: null };
}
