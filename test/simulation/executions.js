import assert from 'node:assert/strict';
import { allSteps } from '../../dist/mandate/definition.js';
import { POOL_SIZE } from './generate.js';

/** Watches what really runs, and checks each start against the promises. It never consults a step's journal. */
export class ExecutionChecks {
  count = 0;
  mandates = new Map();
  #lastUser = new Map();
  #cancelled = new Set();
  #pooled = [];

  constructor(random, definitionOf) {
    Object.assign(this, { random, definitionOf });
  }

  #mandate(id) {
    if (this.mandates.has(id)) return this.mandates.get(id);
    const { mandate, admission, reuse = [] } = this.definitionOf(id);
    const steps = new Map(
      allSteps(mandate).map((definition) => [definition.id, { definition, executions: [] }]),
    );
    for (const { step_id } of reuse) Object.assign(steps.get(step_id), { declaredDone: true, reused: true });
    return this.mandates.set(id, { id, mandate, admission, steps }).get(id);
  }

  /** A person has been asked, and has answered. */
  resolving(id, stepId, resolution) {
    const step = this.#mandate(id).steps.get(stepId);
    if (resolution === 'retry') step.permitted = true;
    if (resolution === 'done') step.declaredDone = true;
  }

  inReview(id) {
    this.#mandate(id).reviewed = true;
  }

  cancelled(id) {
    this.#cancelled.add(id);
  }

  launched({ env }) {
    const { id } = this.#mandate(env.KAIROS_MANDATE_ID);
    assert(
      !this.#cancelled.has(id) || env.KAIROS_STEP_ID === 'finally',
      `${id} launched a command after its cancel`,
    );
  }

  /** `done_if` tells the truth, or fails to tell. */
  asked({ env }) {
    const step = this.#mandate(env.KAIROS_MANDATE_ID).steps.get(env.KAIROS_STEP_ID);
    assert(!step.executions.some(({ alive }) => alive), 'done_if was asked while the command was alive');
    if (this.random.chance(0.2)) return { exitCode: 2 };
    const done = step.executions.some(({ didWork }) => didWork);
    step[done ? 'declaredDone' : 'permitted'] = true;
    return { exitCode: done ? 0 : 1 };
  }

  started(env) {
    const mandate = this.#mandate(env.KAIROS_MANDATE_ID);
    const step = mandate.steps.get(env.KAIROS_STEP_ID);
    const what = `step ${env.KAIROS_STEP_ID} of ${mandate.id}`;
    this.#checkRepeat(step, what);
    this.#checkDependencies(mandate, step, what);
    this.#checkExclusion(mandate, what);
    assert(!step.reused, `${what} ran, although its result was to be reused`);
    const execution = { alive: true };
    if (step.definition.pool) {
      this.#pooled = [...this.#pooled.filter(({ alive }) => alive), execution];
      assert(this.#pooled.length <= POOL_SIZE, `${what} overfilled its pool`);
    }
    step.executions.push(execution);
    step.permitted = false;
    mandate.hasRun = true;
    this.count++;
    return execution;
  }

  #checkRepeat({ definition, executions, permitted }, what) {
    const last = executions.at(-1);
    if (!last) return;
    assert(!last.alive, `${what} started while its last attempt was alive`);
    const allowed = last.exitCode === 1 || permitted || definition.idempotent || definition.retry?.on_unknown;
    assert(allowed, `${what} ran twice, with no known failure, evidence or permission`);
  }

  #checkDependencies({ steps, mandate }, { definition }, what) {
    for (const needed of definition.depends_on.map((id) => steps.get(id))) {
      if (!['shell', 'http'].includes(needed.definition.tool)) continue;
      const last = needed.executions.at(-1);
      const satisfied =
        last?.exitCode === 0 || needed.declaredDone || needed.definition.failure_policy === 'continue';
      assert(satisfied && !last?.alive, `${what} started before ${needed.definition.id} was over`);
    }
    const isHandler = !mandate.steps.includes(definition);
    const inFlight = [...steps.values()].filter((step) => step.executions.at(-1)?.alive).length;
    assert(inFlight < (isHandler ? 1 : mandate.max_parallel), `${what} ran beside too many others`);
  }

  #checkExclusion(mandate, what) {
    const { schedule, concurrency, project_scope, block_on_review } = mandate.admission;
    const locks = [
      project_scope && `scope ${project_scope}`,
      concurrency !== 'allow' && `schedule ${schedule}`,
    ];
    for (const lock of locks.filter(Boolean)) {
      const other = this.#lastUser.get(lock) ?? mandate;
      this.#lastUser.set(lock, mandate);
      if (other === mandate) continue;
      const overlaps = [...other.steps.values()].some((step) => step.executions.at(-1)?.alive);
      assert(!overlaps, `${what} overlaps ${other.id} on ${lock}`);
      // Only a review lets another mandate in between two steps.
      const mayResume = !mandate.hasRun || (mandate.reviewed && !block_on_review);
      assert(mayResume, `${other.id} ran in the middle of ${mandate.id}, on ${lock}`);
    }
  }
}
