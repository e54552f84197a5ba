import { resolve } from 'node:path';
import { invalid, must } from '../base/errors.js';
import { asText, type Json, type JsonObject } from '../base/json.js';
import type { Expression, Root } from '../expressions/cel.js';
import { loadCel } from '../expressions/load.js';
import { fillTemplates, hasTemplate } from '../expressions/template.js';
import type { StepDefinition } from '../mandate/definition.js';
import { stepOf } from '../mandate/fold.js';
import { idempotencyKey } from '../mandate/ids.js';
import type { MandateState } from '../mandate/state.js';
import type { Call } from '../tools/tool.js';

export function usesTemplates(step: StepDefinition): boolean {
  return hasTemplate(step.args) || hasTemplate(step.env);
}

/** A call as the step is written, with its templates still in it. */
export function draftCall(
  state: MandateState,
  step: StepDefinition,
  context: { attempt: number; workDir: string; signal: AbortSignal },
): Call {
  const { admission, scheduled_for } = must(state.enqueue, 'definition');
  const key = idempotencyKey(state.id, step.id);
  return {
    mandateId: state.id,
    step,
    attempt: context.attempt,
    idempotencyKey: key,
    args: step.args,
    env: {
      ...step.env,
      KAIROS_MANDATE_ID: state.id,
      KAIROS_SCHEDULE: admission.schedule ?? '',
      KAIROS_STEP_ID: step.id,
      KAIROS_ATTEMPT: String(context.attempt - (state.steps.get(step.id)?.voided ?? 0)),
      KAIROS_SCHEDULED_FOR: scheduled_for ?? '',
      KAIROS_IDEMPOTENCY_KEY: key,
    },
    cwd: resolve(context.workDir, step.cwd ?? '.'),
    signal: context.signal,
  };
}

/** Refuses if an expression cannot be evaluated. */
export async function fillCall(draft: Call, state: MandateState): Promise<Call> {
  const { step } = draft;
  if (!usesTemplates(step)) return draft;
  const { compile } = await loadCel();
  const evaluate = (source: string): Json => {
    const expression = compile(source);
    return expression.evaluate(scopeFor(expression, state));
  };
  const own = Object.entries(step.env ?? {}).filter(([name, value]) => draft.env[name] === value);
  const env = Object.fromEntries(own.map(([name, value]) => [name, asText(fillTemplates(value, evaluate))]));
  return { ...draft, args: fillTemplates(step.args, evaluate) as JsonObject, env: { ...draft.env, ...env } };
}

/** Holds only the steps that the expression names, so that its cost does not grow with the plan. */
function scopeFor({ references }: Expression, state: MandateState): Record<Root, Json> {
  const { input, name, scheduled_for } = must(state.enqueue, 'definition');
  const named = references
    .filter(({ root }) => root === 'steps')
    .flatMap(({ key }) => key ?? [...state.steps.keys()]);
  const steps = named
    .filter((id) => state.steps.has(id))
    .map((id): [string, Json] => {
      const { phase, output, exitCode, error } = stepOf(state, id);
      return [id, { status: phase.kind, output, exit_code: exitCode, error }];
    });
  if (references.some(({ root }) => root === 'secrets')) throw invalid('no secrets are configured');
  return {
    steps: Object.fromEntries(steps),
    input,
    secrets: {},
    mandate: { id: state.id, name, scheduled_for: scheduled_for ?? null },
  };
}
