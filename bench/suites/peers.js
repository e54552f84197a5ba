// Kairos beside BullMQ, DBOS and the machine's floors.
import { spawnSync } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { bin } from '../../test/support/sandbox.js';
import { bullmq, dbos, destroyAll, Kairos } from '../contenders.js';
import { appendAndSync, bareSpawns } from '../floors.js';
import { interleaved, memoryOf, timed } from '../measure.js';

const SETTLE_MS = 30_000;

export async function* throughput({ rounds }) {
  const [kairos, bull, workflows] = [await Kairos.started(), await bullmq(), await dbos()];
  const chains = (count, atOnce, length, scale) => ({
    Kairos: async () => scale * (await kairos.chains(count, atOnce, length)),
    'BullMQ, a flow': async () => scale * (await bull.chains(count, atOnce, length, 'flow')),
    'BullMQ, one job in steps': async () => scale * (await bull.chains(count, atOnce, length, 'steps')),
    DBOS: async () => scale * (await workflows.chains(count, atOnce, length)),
  });
  const floor = () => appendAndSync(kairos.path('floor'), 1000);
  const chain = await interleaved(rounds, { ...chains(1, 1, 1000, 1000), 'floor: append and sync': floor });
  yield { work: '1,000 noop steps in a chain', unit: ' steps/s', figures: chain };
  yield {
    work: 'five-step mandates, 16 at once',
    unit: '/s',
    figures: await interleaved(rounds, chains(1000, 16, 5, 1)),
  };
  const commands = await interleaved(rounds, {
    Kairos: () => kairos.commands(500, 16),
    BullMQ: () => bull.commands(500, 16),
    DBOS: () => workflows.commands(500, 16),
    "floor: Node's own spawn": () => bareSpawns(500, 16),
  });
  yield { work: 'one-command mandates, 16 at once', unit: '/s', figures: commands };
}

export async function* recovery({ rounds }) {
  const [kairos, bull, workflows] = [await Kairos.started(), await bullmq(), await dbos()];
  const figures = await interleaved(rounds, {
    Kairos: () => kairos.resumeMs(),
    // It waits for the job's lock to lapse, which takes about a minute, so once is enough.
    BullMQ: (round) => (round === 0 ? bull.resumeMs() : undefined),
    DBOS: () => workflows.resumeMs(),
  });
  yield { work: 'from restart after kill -9 to work resumed', unit: ' ms', figures };
}

/** Each is alone on the machine, on its first start, with ten daily schedules. */
export async function* memory({ rounds }) {
  const crons = Array.from(
    { length: 10 },
    (_, minute) => `${minute} ${(new Date().getUTCHours() + 12) % 24} * * *`,
  );
  const idle = (start) => async () => {
    const contender = await start();
    await contender.schedule?.(crons);
    await sleep(SETTLE_MS);
    const mib = memoryOf(contender.pids());
    await destroyAll();
    return mib;
  };
  const kairos = () =>
    Kairos.started(crons.map((cron, index) => ({ name: `job-${index}`, cron, run: 'true' })));
  const contenders = { Kairos: idle(kairos), BullMQ: idle(bullmq), DBOS: idle(dbos) };
  const figures = await interleaved(Math.min(rounds, 3), contenders, { warmUp: false });
  yield { work: 'idle memory (PSS), servers included', unit: ' MiB', figures };
}

export async function* status({ rounds }) {
  const kairos = await Kairos.started(
    Array.from({ length: 10 }, (_, index) => ({ name: `job-${index}`, cron: '@yearly', run: 'true' })),
  );
  const node = (...args) =>
    timed(() => {
      if (spawnSync(process.execPath, args, { env: kairos.env }).status !== 0) {
        throw new Error(`${args} failed`);
      }
    });
  const figures = await interleaved(10 * rounds, {
    Kairos: () => node(bin('kairos'), 'status'),
    'floor: node -e 0': () => node('-e', '0'),
  });
  yield { work: 'kairos status', unit: ' ms', figures };
}
