import { constants } from 'node:os';
import { errnoOf, messageOf, Refusal } from '../../base/errors.js';
import { asText } from '../../base/json.js';
import { LIMITS } from '../../base/limits.js';
import { formatSize } from '../../base/size.js';
import { printable, truncate } from '../../base/text.js';
import type { ClaimScope } from '../../mandate/records.js';
import type { Processes } from '../../platform/processes.js';
import type { Receipt } from '../../recovery/verdict.js';
import type { Storage } from '../../storage/storage.js';
import { failed, type Call, type Outcome, type Tool } from '../tool.js';
import type { AttemptFiles } from './attempt-files.js';
import { commandOf, scriptArgv } from './command.js';
import { parseOutput } from './output.js';
import type { Runs } from './runs.js';
import { CommandWatch } from './watch.js';

export interface ShellLimits {
  max_log_bytes: number;
  kill_grace_ms: number;
}

/** Runs a command under the claim-and-receipt wrapper, so that it starts once and outlives the daemon. */
export class ShellTool implements Tool {
  readonly claims = {
    scope: (): ClaimScope => this.runs.scope(),
    rejoin: (call: Call, scope: ClaimScope): Promise<Outcome> => {
      const here = this.runs.scope();
      if (scope.directory_id === here.directory_id) return this.rejoin(call, scope.boot_id === here.boot_id);
      return Promise.resolve({
        kind: 'lost',
        why: 'the command was started from another copy of the data directory',
      });
    },
  };

  constructor(
    private readonly storage: Storage,
    private readonly processes: Processes,
    private readonly runs: Runs,
    private readonly limits: () => ShellLimits,
  ) {}

  async run(call: Call): Promise<Outcome> {
    const { storage, processes } = this;
    const files = this.filesOf(call);
    // A claim that is there already means that the journal has lost its end, and this attempt has been made.
    const claim = files.claim();
    if (claim.kind === 'recovery') return { kind: 'void' };
    if (claim.kind !== 'absent')
      return this.rejoin(call, claim.kind === 'wrapper' && claim.bootId === processes.bootId);

    const { argv, run, stdin } = call.args;
    const watch = new CommandWatch(storage, processes, files, true);
    try {
      const words = Array.isArray(argv) ? argv.map(asText) : scriptArgv(call, asText(run ?? ''));
      const command = commandOf(call, words, { disk: storage.disk, processes });
      command.env.KAIROS_OUTPUT = files.path('output');
      await storage.health.persist(() => files.reserve(stdin === undefined ? undefined : asText(stdin)));
      if (call.signal.aborted) return { kind: 'void' };
      const maxLogBytes = this.limits().max_log_bytes;
      await processes.launch({ ...command, filePrefix: files.prefix, maxLogBytes }, watch.expectWrapper());
    } catch (error) {
      if (!(error instanceof Refusal) && !errnoOf(error)) throw error;
      const tooLong = errnoOf(error) === 'E2BIG' && 'its arguments and environment together are too long';
      return failed('not_started', `the command could not start: ${tooLong || messageOf(error)}`);
    }
    const outcome = await this.follow(call, watch, true);
    // A wrapper that could not sign its claim has most likely met a full disk.
    if (outcome.kind === 'void') await storage.health.hasRoom();
    return outcome;
  }

  private async rejoin(call: Call, sameBoot: boolean): Promise<Outcome> {
    const watch = new CommandWatch(this.storage, this.processes, this.filesOf(call), sameBoot);
    const outcome = await this.follow(call, watch, sameBoot);
    if (outcome.kind !== 'completed' && outcome.kind !== 'failed') return outcome;
    return {
      ...outcome,
      evidence: { kind: 'receipt', detail: `the command's receipt says exit ${outcome.exitCode ?? 0}` },
    };
  }

  private async follow(call: Call, watch: CommandWatch, sameBoot: boolean): Promise<Outcome> {
    const ending = await watch.untilEnd(call.signal, this.limits().kill_grace_ms);
    if (ending.kind === 'lost') {
      const why = sameBoot
        ? 'the command died without a receipt'
        : 'the machine restarted during the command';
      return { kind: 'lost', why };
    }
    if (ending.kind !== 'receipt') return ending;

    const { receipt } = ending;
    const files = this.filesOf(call);
    const outcome = await this.storage.health.persist(() => outcomeOf(receipt, files));
    // A power cut can keep the receipt and lose what the command wrote just before it.
    const outputLost = receipt.wroteOutput && (outcome.kind !== 'completed' || files.sizeOf('output') === 0);
    if (!sameBoot && receipt.exitCode === 0 && (call.step.sync?.length || outputLost)) {
      return { kind: 'lost', why: 'the machine restarted before what the command wrote was flushed' };
    }
    return outcome;
  }

  private filesOf({ mandateId, step, attempt }: Call): AttemptFiles {
    return this.runs.attempt(mandateId, step.id, attempt);
  }
}

function outcomeOf({ exitCode, wroteOutput }: Receipt, files: AttemptFiles): Outcome {
  if (exitCode !== 0) {
    // A shell reports death by signal n as 128 + n.
    const signal = Object.entries(constants.signals).find(([, number]) => number === exitCode - 128)?.[0];
    if (signal)
      return { ...failed('signal', `killed by ${signal} (status ${exitCode})`, 'unknown'), exitCode };
    const lastLine = printable(files.logTail(2000).trimEnd().split('\n').at(-1) ?? '');
    const detail = lastLine && `: ${truncate(lastLine, 300)}`;
    return { ...failed('exit', `exited with status ${exitCode}${detail}`), exitCode };
  }
  if (!wroteOutput) return { kind: 'completed', exitCode, output: null };
  if (files.sizeOf('output') > LIMITS.outputBytes) {
    const message = `$KAIROS_OUTPUT holds more than the output limit of ${formatSize(LIMITS.outputBytes)}`;
    return { ...failed('output_too_large', message, 'done'), exitCode };
  }
  try {
    return { kind: 'completed', exitCode, output: parseOutput(files.read('output', 0, LIMITS.outputBytes)) };
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    return { ...failed('invalid_output', error.message, 'done'), exitCode };
  }
}
