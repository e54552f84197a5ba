import { DBOS } from '@dbos-inc/dbos-sdk';
import { rateOf } from '../measure.js';
import { INTERRUPTED, obey, runCommand } from './app.js';

const step = (work) => DBOS.runStep(async () => void (await work()), { name: 'step' });
const workflow = (name, body) => DBOS.registerWorkflow(body, { name });

const chain = workflow('chain', async (steps) => {
  for (let index = 0; index < steps; index++) await step(() => {});
});
const command = workflow('command', () => step(runCommand));
const interrupted = workflow('interrupted', async () => {
  for (const work of INTERRUPTED) await step(work);
});

DBOS.setConfig({
  name: 'bench',
  systemDatabaseUrl: process.env.URL,
  systemDatabasePoolSize: 20,
  logLevel: 'error',
});
await DBOS.launch();

obey({
  chains: (count, atOnce, steps) => rateOf(count, atOnce, () => chain(steps)),
  commands: (count, atOnce) => rateOf(count, atOnce, () => command()),
  beginInterrupted: async () => void (await DBOS.startWorkflow(interrupted)()),
  schedule: (crons) =>
    DBOS.applySchedules(
      crons.map((schedule, index) => ({ scheduleName: `job-${index}`, workflowFn: command, schedule })),
    ),
});
