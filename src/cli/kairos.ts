import { errnoOf } from '../base/errors.js';
import { cancel } from './commands/cancel.js';
import { enqueue } from './commands/enqueue.js';
import { history } from './commands/history.js';
import { init } from './commands/init.js';
import { next } from './commands/next.js';
import { pause } from './commands/pause.js';
import { reload } from './commands/reload.js';
import { resolve } from './commands/resolve.js';
import { resume } from './commands/resume.js';
import { show } from './commands/show.js';
import { status } from './commands/status.js';
import { tail } from './commands/tail.js';
import { validate } from './commands/validate.js';
import { Context } from './context.js';
import { createProgram, EXIT, runProgram } from './program.js';

const COMMANDS = [
  init,
  validate,
  next,
  status,
  enqueue,
  tail,
  show,
  history,
  cancel,
  resolve,
  pause,
  resume,
  reload,
];

export async function main(): Promise<void> {
  // `pkill -USR1 kairos` matches this process too, and Node would answer by opening its debugger.
  process.on('SIGUSR1', () => undefined);
  process.stderr.on('error', () => undefined);
  process.stdout.on('error', (error: Error) => {
    if (errnoOf(error) === 'EPIPE') process.exit();
    process.stderr.write(`error: cannot write the result: ${error.message}\n`);
    process.exit(EXIT.failed);
  });

  const program = createProgram(
    'kairos',
    'Control Kairos, the crash-safe replacement for cron.',
    'kairos init && kairosd start --detach',
    'kairos status',
  ).option('--json', 'print the result as JSON');
  const context = new Context(program);
  for (const register of COMMANDS) register(context);
  await runProgram(program);
}
