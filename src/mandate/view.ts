// A mandate as the command line and RPC show it. These shapes are a public contract: add, never change.
import { timestamp } from '../base/instant.js';
import type { Json, JsonObject } from '../base/json.js';
import type { Ending } from '../dag/frontier.js';
import type { Evidence, Source } from './records.js';
import {
  nameOf,
  newStepState,
  statusOf,
  type MandateState,
  type MandateStatus,
  type StepState,
} from './state.js';

export type StepStatus = 'pending' | 'running' | 'waiting' | 'needs_review' | Ending;

export interface StepView {
  id: string;
  status: StepStatus;
  attempts: number;
  exit_code: number | null;
  output: Json;
  error: string | null;
  started_at: string | null;
  finished_at: string | null;
  retry_at: string | null;
  evidence: Evidence | null;
}

export interface MandateView {
  id: string;
  name: string;
  source: Source | null;
  status: MandateStatus;
  reason: string | null;
  goal: string | null;
  key: string | null;
  input: JsonObject | null;
  retry_of?: string | null;
  scheduled_for: string | null;
  not_before?: string | null;
  created_at: string | null;
  started_at: string | null;
  finished_at: string | null;
  steps: StepView[];
}

export function isFinished({ status }: { status: string }): boolean {
  return status === 'succeeded' || status === 'failed' || status === 'cancelled';
}

/** When it was due or, if a person asked for it, when they did. History is in this order. */
export function timeOf({ source, scheduled_for, created_at }: MandateView): string | null {
  return source === 'schedule' ? scheduled_for : created_at;
}

export function viewOf(state: MandateState): MandateView {
  const { enqueue, final } = state;
  const ids = new Set([...(enqueue?.mandate.steps.map(({ id }) => id) ?? []), ...state.steps.keys()]);
  const steps = [...ids].map((id) => stepView(state.steps.get(id) ?? newStepState(id), final !== undefined));
  const review = steps.find((step) => step.status === 'needs_review');
  const poolWait =
    final || state.awaitedPool === undefined ? null : `waiting for the pool ${state.awaitedPool}`;
  return {
    id: state.id,
    name: nameOf(state),
    source: enqueue?.source ?? null,
    status: statusOf(state),
    reason: final?.reason ?? state.unusable ?? review?.error ?? poolWait,
    goal: enqueue?.mandate.goal ?? null,
    key: enqueue?.key ?? null,
    input: enqueue?.input ?? null,
    retry_of: enqueue?.retry_of ?? null,
    scheduled_for: enqueue?.scheduled_for ?? null,
    not_before: enqueue?.not_before ?? null,
    created_at: state.createdAt,
    started_at: state.startedAt,
    finished_at: final?.at ?? null,
    steps,
  };
}

function stepView(step: StepState, mandateIsOver: boolean): StepView {
  const { phase } = step;
  const status = phase.kind === 'executing' ? 'running' : phase.kind;
  return {
    id: step.id,
    status: mandateIsOver && step.finishedAt === null ? 'cancelled' : status,
    attempts: step.attempt - step.voided,
    exit_code: step.exitCode,
    output: step.output,
    error: step.error,
    started_at: step.startedAt,
    finished_at: step.finishedAt,
    retry_at: phase.kind === 'waiting' ? timestamp(phase.untilMs) : null,
    evidence: step.evidence,
  };
}
