import { LIMITS } from '../base/limits.js';
import { checkGraph } from '../dag/graph.js';
import type { Job, MandateDefinition, StepDefinition } from '../mandate/definition.js';
import type { Path } from './problem.js';
import type { Read, Reader, Values } from './reader.js';
import { MANDATE, MANDATE_FILE } from './shapes.js';
import { inherit, mainStep, readStep, type Inherited } from './step.js';
import { checkTemplates } from './templates.js';

const NOTHING_TO_RUN = 'there is nothing to run. Add run: <command>, or steps under mandate';

export const UNNAMED = 'adhoc';

interface Work {
  name?: string;
  run?: string;
  mandate?: unknown;
  given: ReadonlySet<string>;
}

/** The mandate of a schedule, from its `run` or its `mandate`. */
export function readWork(reader: Reader, work: Work, path: Path, inherited: Inherited): MandateDefinition {
  const name = work.name ?? UNNAMED;
  if (work.given.has('mandate')) {
    if (work.given.has('run'))
      reader.report([...path, 'run'], 'there is both run and mandate. Keep one', true);
    const inner = [...path, 'mandate'];
    return readMandate(reader, reader.mapping(MANDATE, work.mandate, inner), name, inner, inherited);
  }
  if (!work.given.has('run')) reader.report(path, NOTHING_TO_RUN);
  const steps = [mainStep(work.run ?? '', inherited)];
  checkTemplates(reader, steps, () => path);
  return define({}, name, steps);
}

/** A mandate that no schedule defines. */
export function readJob(reader: Reader, raw: unknown): Job {
  const file: Read<typeof MANDATE_FILE> = reader.mapping(MANDATE_FILE, raw, []);
  const name = file.name ?? UNNAMED;
  const inherited = inherit(reader, {}, file, []);
  const inline = !file.given.has('run') && !file.given.has('mandate');
  for (const key of inline ? [] : (Object.keys(MANDATE) as (keyof typeof MANDATE)[])) {
    if (file.given.has(key))
      reader.report([key], `${key} cannot stand beside run or mandate. Use one form`, true);
  }
  const { project_scope, block_on_review = false } = file;
  return {
    name,
    mandate: inline ? readMandate(reader, file, name, [], inherited) : readWork(reader, file, [], inherited),
    admission: { schedule: null, concurrency: 'allow', project_scope, block_on_review },
  };
}

function readMandate(
  reader: Reader,
  mandate: Values<typeof MANDATE>,
  name: string,
  path: Path,
  inherited: Inherited,
): MandateDefinition {
  const { steps: raw = [] } = mandate;
  if (Array.isArray(raw) && raw.length === 0)
    reader.report(path, 'there is nothing to run. Add at least one step under steps');
  const pathOf = (index: number): Path => [...path, 'steps', index];
  const steps = reader
    .list(raw, [...path, 'steps'], LIMITS.steps)
    .map((step, index) => readStep(reader, step, pathOf(index), inherited));

  // A step without an id has been reported already, and must not show up again as a duplicate.
  const nodes = steps.map((step, index) => (step.id === '' ? { ...step, id: `#${index + 1}` } : step));
  for (const { index, key, message } of checkGraph(nodes)) reader.report([...pathOf(index), key], message);
  checkTemplates(reader, steps, pathOf);
  return define(mandate, name, steps);
}

function define(mandate: Values<typeof MANDATE>, name: string, steps: StepDefinition[]): MandateDefinition {
  const {
    goal = name,
    max_parallel = 1,
    max_cycles = 50,
    checkpoint_every = 10,
    risk_budget = 'low',
  } = mandate;
  return { goal, steps, max_parallel, max_cycles, checkpoint_every, risk_budget };
}
