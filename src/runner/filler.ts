// Fills in a step's `${{ }}`.
import { formatDuration } from '../base/duration.js';
import { invalid, must } from '../base/errors.js';
import { asText, type Json } from '../base/json.js';
import { LIMITS } from '../base/limits.js';
import { formatSize } from '../base/size.js';
import type { Expression, Root } from '../expressions/cel.js';
import { loadCel } from '../expressions/load.js';
import { asTemplate, fillTemplates } from '../expressions/template.js';
import { stepsOf } from '../mandate/cycles.js';
import type { StepDefinition } from '../mandate/definition.js';
import { grantOf } from '../mandate/grants.js';
import { outcomeOf } from '../mandate/plans.js';
import type { MandateState } from '../mandate/state.js';
import { notesFor } from './notes.js';
import type { Services } from './services.js';

export type Fill = (value: Json) => Json;

/** Runs `work` within the limits on expressions. With `hideSecrets`, one that reads a secret stays as it is written. */
export async function withFiller<T extends object>(
  services: Services,
  state: MandateState,
  step: StepDefinition,
  work: (fill: Fill) => T,
  { hideSecrets = false } = {},
): Promise<T> {
  const { compile } = await loadCel();
  let filledLength = 0;
  const evaluate = (source: string): Json => {
    const expression = compile(source);
    if (hideSecrets && expression.references.some(({ root }) => root === 'secrets')) {
      return asTemplate(source);
    }
    const value = expression.evaluate(scopeFor(services, state, step, expression));
    filledLength += asText(value).length;
    if (filledLength > LIMITS.filledBytes) {
      throw invalid(`its expressions give more than the limit of ${formatSize(LIMITS.filledBytes)}`);
    }
    return value;
  };
  const filled = services.storage.clock.limit(LIMITS.expressionMs, () =>
    work((value) => fillTemplates(value, evaluate)),
  );
  if (filled) return filled;
  throw invalid(`its expressions take longer than the limit of ${formatDuration(LIMITS.expressionMs)}`);
}

/** Holds only the steps that the expression names, so that its cost does not grow with the plan. */
function scopeFor(
  { secrets, storage }: Services,
  state: MandateState,
  step: StepDefinition,
  { references }: Expression,
): Partial<Record<Root, Json>> {
  const { input, name, scheduled_for = null, mandate } = must(state.enqueue, 'definition');
  const keysUnder = (wanted: Root): (string | undefined)[] =>
    references.filter(({ root }) => root === wanted).map(({ key }) => key);
  // A planner may use an id again in a later cycle, and then means the latest.
  const planned = step.planned_as === undefined ? [] : (state.cycles ?? []).flatMap(stepsOf);
  const ids = new Map(planned.map(({ planned_as, id }) => [planned_as, id]));
  const steps = keysUnder('steps')
    .flatMap((key) => key ?? [...state.steps.keys()])
    .flatMap((key): [string, Json][] => {
      const found = state.steps.get(ids.get(key) ?? key);
      if (!found) return [];
      const { phase, output, exitCode, error } = found;
      return [[key, { status: phase.kind, output, exit_code: exitCode, error }]];
    });
  const outcome = state.plan?.handler ? outcomeOf(state) : { status: 'running', reason: null };
  return {
    steps: Object.fromEntries(steps),
    input,
    secrets: secrets.scope(keysUnder('secrets'), grantOf(mandate, step)?.secrets),
    mandate: { id: state.id, name, scheduled_for, ...outcome },
    item: step.item?.value,
    index: step.item?.index,
    notes: keysUnder('notes').length > 0 ? notesFor(storage, state) : '',
  };
}
