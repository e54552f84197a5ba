// What ten times as much of each thing costs.
import { chainOf, destroyAll, Kairos } from '../contenders.js';
import { withHistory } from '../long-history.js';
import { interleaved, memoryOf, rateOf, timed } from '../measure.js';

async function restartMs(kairos) {
  await kairos.stop();
  return timed(() => kairos.start());
}

const CASES = {
  schedules: [
    10_000,
    async (count) => {
      const hour = (new Date().getUTCHours() + 12) % 24;
      const entry = (_, index) =>
        `  - name: job-${index}\n    cron: "${index % 60} ${hour} * * *"\n    run: ./job.sh ${index}\n`;
      const kairos = new Kairos(`schedules:\n${Array.from({ length: count }, entry).join('')}`);
      return [kairos, { 'first start': await timed(() => kairos.start()), restart: await restartMs(kairos) }];
    },
  ],
  'steps in a plan': [
    1000,
    async (count) => {
      const kairos = await Kairos.started();
      return [kairos, { run: await timed(() => kairos.succeed({ steps: chainOf(count) })) }];
    },
  ],
  'queued mandates': [
    5000,
    async (count) => {
      const kairos = await Kairos.started([{ name: 'job', run: 'sleep 3600' }]);
      const enqueue = await timed(() => rateOf(count, 64, () => kairos.call('enqueue', { name: 'job' })));
      return [kairos, { enqueue, restart: await restartMs(kairos) }];
    },
  ],
  'finished mandates': [
    10_000,
    async (count) => {
      const kairos = new Kairos();
      await withHistory(kairos, count);
      return [
        kairos,
        { 'index rebuild': await timed(() => kairos.start()), restart: await restartMs(kairos) },
      ];
    },
  ],
};

export async function* scale({ rounds }) {
  for (const [things, [few, measure]] of Object.entries(CASES)) {
    const at = (count) => async () => {
      const [kairos, times] = await measure(count);
      const memory = memoryOf([kairos.daemon.pid]);
      await destroyAll();
      return { ...times, memory };
    };
    const sizes = Object.fromEntries(
      [few, 10 * few].map((count) => [count.toLocaleString('en-US'), at(count)]),
    );
    const results = Object.entries(await interleaved(Math.min(rounds, 3), sizes, { warmUp: false }));
    for (const cost of Object.keys(results[0][1][0])) {
      const figures = Object.fromEntries(results.map(([size, runs]) => [size, runs.map((run) => run[cost])]));
      yield { work: `${things}: ${cost}`, unit: cost === 'memory' ? ' MiB' : ' ms', figures };
    }
  }
}
