import { resolve } from 'node:path';
import { formatDuration } from '../base/duration.js';
import { invalid, must } from '../base/errors.js';
import { asText, type Json, type JsonObject } from '../base/json.js';
import { LIMITS } from '../base/limits.js';
import { formatSize } from '../base/size.js';
import type { Expression, Root } from '../expressions/cel.js';
import { loadCel } from '../expressions/load.js';
import { fillTemplates, hasTemplate } from '../expressions/template.js';
import { allSteps, type StepDefinition } from '../mandate/definition.js';
import { stepOf } from '../mandate/fold.js';
import { idempotencyKey } from '../mandate/ids.js';
import { conclusionOf, type Conclusion } from '../mandate/plans.js';
import type { MandateState } from '../mandate/state.js';
import { isCurrentUser, isRoot, lookUpAccount } from '../platform/accounts.js';
import type { Call } from '../tools/tool.js';
import { readEnvFiles } from './env-files.js';
import { orProblem } from './evidence.js';
import type { Services } from './services.js';

export function usesTemplates(step: StepDefinition): boolean {
  return hasTemplate(step.args) || hasTemplate(step.env);
}

export function mayHoldSecrets(step: StepDefinition): boolean {
  return (
    step.env_file !== undefined ||
    (usesTemplates(step) && JSON.stringify([step.args, step.env]).includes('secrets'))
  );
}

/** For a handler: how the main steps ended. */
function outcomeOf(state: MandateState): Conclusion | undefined {
  const { mandate } = must(state.enqueue, 'definition');
  return state.plan?.handler && conclusionOf(state, mandate, mandate.steps);
}

/** A call with only Kairos's own variables, and with its templates still in it. */
export function draftCall(
  { storage, secrets }: Services,
  state: MandateState,
  step: StepDefinition,
  { attempt, signal }: Pick<Call, 'attempt' | 'signal'>,
): Call {
  const { admission, scheduled_for } = must(state.enqueue, 'definition');
  const key = idempotencyKey(state.id, step.id);
  const outcome = outcomeOf(state);
  const env = {
    KAIROS_MANDATE_ID: state.id,
    KAIROS_SCHEDULE: admission.schedule ?? '',
    KAIROS_STEP_ID: step.id,
    KAIROS_ATTEMPT: String(attempt - (state.steps.get(step.id)?.voided ?? 0)),
    KAIROS_SCHEDULED_FOR: scheduled_for ?? '',
    KAIROS_IDEMPOTENCY_KEY: key,
    ...(outcome && {
      KAIROS_STATUS: outcome.status,
      KAIROS_REASON: outcome.reason?.replaceAll('\0', '') ?? '',
    }),
  };
  const cwd = resolve(storage.layout.workDir, step.cwd ?? '.');
  return {
    mandateId: state.id,
    step,
    attempt,
    idempotencyKey: key,
    args: step.args,
    env,
    cwd,
    signal,
    mask: secrets.mask,
  };
}

/** Adds what is read as the step starts: its user, env files, secrets and expressions. Refuses if it cannot. */
export async function fillCall(services: Services, state: MandateState, draft: Call): Promise<Call> {
  const { step } = draft;
  const runsCommand = step.tool === 'shell' || step.done_if !== undefined;
  const call = runsCommand && step.user !== undefined ? await withAccount(services, draft, step.user) : draft;
  const fromFiles = runsCommand && step.env_file ? await readEnvFiles(services, call) : {};
  if (!usesTemplates(step)) return { ...call, env: { ...fromFiles, ...step.env, ...call.env } };

  const { compile } = await loadCel();
  let filledLength = 0;
  const evaluate = (source: string): Json => {
    const expression = compile(source);
    const value = expression.evaluate(scopeFor(services, expression, state));
    filledLength += asText(value).length;
    if (filledLength > LIMITS.filledBytes) {
      throw invalid(`its expressions give more than the limit of ${formatSize(LIMITS.filledBytes)}`);
    }
    return value;
  };
  const filled = services.storage.clock.limit(LIMITS.expressionMs, () => {
    const own = Object.entries(step.env ?? {}).map(([name, value]): [string, string] => [
      name,
      asText(fillTemplates(value, evaluate)),
    ]);
    const env = { ...fromFiles, ...Object.fromEntries(own), ...call.env };
    return { ...call, args: fillTemplates(step.args, evaluate) as JsonObject, env };
  });
  if (!filled) {
    throw invalid(`its expressions take longer than the limit of ${formatDuration(LIMITS.expressionMs)}`);
  }
  return filled;
}

/** After a restart: learns what the steps that have already run were given, so that it is masked again. */
export async function recallSecrets(services: Services, state: MandateState): Promise<void> {
  const signal = new AbortController().signal;
  for (const step of allSteps(must(state.enqueue, 'definition').mandate)) {
    if (!step.env_file || !state.steps.get(step.id)?.attempt) continue;
    await orProblem(() =>
      fillCall(
        services,
        state,
        draftCall(services, state, { ...step, args: {}, env: {} }, { attempt: 0, signal }),
      ),
    );
  }
}

async function withAccount({ processes, storage }: Services, call: Call, user: string): Promise<Call> {
  if (!isRoot()) {
    if (isCurrentUser(user)) return call;
    throw invalid(`only a daemon that runs as root can run a step as ${user}`);
  }
  const account = await lookUpAccount(processes, user, call.signal);
  const home = storage.disk.stat(account.home)?.isDirectory ? account.home : '/';
  return { ...call, account, cwd: resolve(home, call.step.cwd ?? '.') };
}

/** Holds only the steps that the expression names, so that its cost does not grow with the plan. */
function scopeFor(
  { secrets }: Services,
  { references }: Expression,
  state: MandateState,
): Record<Root, Json> {
  const { input, name, scheduled_for = null } = must(state.enqueue, 'definition');
  const keysUnder = (wanted: Root): (string | undefined)[] =>
    references.filter(({ root }) => root === wanted).map(({ key }) => key);
  const steps = keysUnder('steps')
    .flatMap((key) => key ?? [...state.steps.keys()])
    .filter((id) => state.steps.has(id))
    .map((id): [string, Json] => {
      const { phase, output, exitCode, error } = stepOf(state, id);
      return [id, { status: phase.kind, output, exit_code: exitCode, error }];
    });
  return {
    steps: Object.fromEntries(steps),
    input,
    secrets: secrets.scope(keysUnder('secrets')),
    mandate: { id: state.id, name, scheduled_for, status: 'running', reason: null, ...outcomeOf(state) },
  };
}
