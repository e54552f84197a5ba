// BullMQ's docs give two ways to run steps in order: a flow of jobs, and one job that saves its step as it goes.
import { FlowProducer, Queue, Worker } from 'bullmq';
import { Redis } from 'ioredis';
import { rateOf } from '../measure.js';
import { INTERRUPTED, obey, runCommand } from './app.js';

const connection = new Redis(process.env.URL, { maxRetriesPerRequest: null });
const [queue, flows] = [new Queue('work', { connection }), new FlowProducer({ connection })];
const waiting = new Map();
let jobs = 0;

async function inSteps(job, count, act) {
  for (let { step = 0 } = job.data; step < count; step++) {
    await act(step);
    if (step + 1 < count) await job.updateData({ ...job.data, step: step + 1 });
  }
}

const WORK = {
  noop: () => {},
  command: runCommand,
  steps: (job) => inSteps(job, job.data.steps, () => {}),
  interrupted: (job) => inSteps(job, INTERRUPTED.length, (step) => INTERRUPTED[step]()),
};
const worker = new Worker('work', async (job) => void (await WORK[job.name](job)), {
  connection,
  concurrency: 16,
});
worker.on('completed', ({ id }) => waiting.get(id)?.()).on('failed', (_, error) => Promise.reject(error));
await worker.waitUntilReady();

async function untilDone(add) {
  const jobId = `job-${process.pid}-${++jobs}`;
  await Promise.all([new Promise((resolve) => waiting.set(jobId, resolve)), add({ jobId })]);
  waiting.delete(jobId);
}

function flowOf(steps, opts) {
  return { name: 'noop', queueName: 'work', opts, children: steps > 1 ? [flowOf(steps - 1)] : undefined };
}

obey({
  chains: (count, atOnce, steps, style) =>
    rateOf(count, atOnce, () =>
      untilDone((opts) =>
        style === 'flow' ? flows.add(flowOf(steps, opts)) : queue.add('steps', { steps }, opts),
      ),
    ),
  commands: (count, atOnce) =>
    rateOf(count, atOnce, () => untilDone((opts) => queue.add('command', {}, opts))),
  beginInterrupted: async () => void (await queue.add('interrupted', {})),
  async schedule(crons) {
    for (const [index, pattern] of crons.entries()) {
      await queue.upsertJobScheduler(`job-${index}`, { pattern }, { name: 'command' });
    }
  },
});
