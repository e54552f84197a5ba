// npm run chaos -- [--kills N] [--seed S] [--minutes M]
// Kills the real daemon at random instants, then counts from what the commands wrote.
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { Client } from '../../dist/rpc/client.js';
import { seeded } from '../support/random.js';
import { Sandbox } from '../support/sandbox.js';
import { until } from '../support/wait.js';

const text = (fallback) => ({ type: 'string', default: fallback });
const { values } = parseArgs({ options: { kills: text('1000'), seed: text('1'), minutes: text('45') } });
const [kills, seed, minutes] = [values.kills, values.seed, values.minutes].map(Number);
if (![kills, seed, minutes].every((value) => value > 0)) {
  console.error('--kills, --seed and --minutes take positive numbers');
  process.exit(2);
}
const random = seeded(seed);

const note = (what) => `echo "$KAIROS_MANDATE_ID $KAIROS_STEP_ID ${what}" >> effects`;
const command = (seconds) => `${note('start')}; sleep ${seconds}; ${note('end')}`;
const EVERY_SECOND = { cron: '* * * * * *', max_queued: 10_000 };
const SCHEDULES = [
  { ...EVERY_SECOND, name: 'queued', missed_policy: 'catch_up_bounded', run: command(0.05) },
  { ...EVERY_SECOND, name: 'overlapping', concurrency: 'allow', run: command(0.7) },
  { ...EVERY_SECOND, name: 'rejecting', concurrency: 'reject', run: command(1.2) },
];
const DIAMOND = { top: [], left: ['top'], right: ['top'], bottom: ['left', 'right'] };

const box = new Sandbox(undefined, SCHEDULES);
const acknowledged = new Map();
const readyMs = [];
let unanswered;

/** Enqueues graphs until the daemon dies. One that got no answer is sent again under its key. */
async function keepEnqueuing(daemon, spawnedAt) {
  let client;
  while (!daemon.killed && !(client = await Client.connect(box.layout).catch(() => undefined))) {
    await sleep(10);
  }
  if (!client) return;
  try {
    await client
      .call('show', { id: '' })
      .catch((error) => error.kind === 'not_found' || Promise.reject(error));
    readyMs.push(performance.now() - spawnedAt);
    for (let count = 0; count < 2; count++) {
      unanswered ??= `graph-${acknowledged.size}`;
      const steps = Object.entries(DIAMOND).map(([id, depends_on]) => ({
        id,
        depends_on,
        run: command(random.int(0, 20) / 100),
      }));
      const { id } = await client.call('enqueue', {
        key: unanswered,
        mandate: { name: unanswered, max_parallel: 2, steps },
      });
      acknowledged.set(unanswered, id);
      unanswered = undefined;
      await sleep(random.int(0, 150));
    }
  } catch (error) {
    if (error.kind !== 'no_daemon') throw error;
  } finally {
    client.close();
  }
}

async function killOnce() {
  const spawnedAt = performance.now();
  const daemon = box.launch('kairosd', ['start']);
  const seen = readyMs.length;
  const enqueuing = keepEnqueuing(daemon, spawnedAt);
  // Half of the kills are timed from the spawn, and so mostly fall in start-up and recovery.
  if (random.chance(0.5)) await sleep((random.int(0, 1100) / 1000) * (readyMs.at(-1) ?? 500));
  else {
    await until(() => readyMs.length > seen || daemon.exitCode !== null);
    await sleep(random.int(0, 500));
  }
  if (daemon.exitCode !== null) throw new Error(`the daemon died by itself: ${(await daemon.done).err}`);
  daemon.kill('SIGKILL');
  await Promise.all([daemon.done, enqueuing]);
}

async function audit() {
  await box.start();
  await box.call('pause');
  const settled = async () =>
    (await box.call('status')).mandates.every(({ status }) => status === 'needs_review');
  await until(settled, 300_000);

  const effects = box.lines('effects');
  const position = new Map(effects.map((line, index) => [line, index]));
  const starts = effects.filter((line) => line.endsWith(' start'));
  const ran = (id, step) => position.has(`${id} ${step} start`) && position.has(`${id} ${step} end`);
  const graphs = new Set(starts.map((line) => line.split(' ')[0]).filter((id) => id.startsWith('graph')));
  const tally = {
    steps: starts.length,
    twice:
      starts.length -
      new Set(starts).size +
      graphs.size -
      new Set([...graphs].map((id) => id.split('-')[1])).size,
    lost: 0,
    out_of_order: 0,
    review: (await box.call('status')).mandates.length,
  };
  for (const id of new Set([...acknowledged.values(), ...graphs])) {
    for (const [step, needs] of Object.entries(DIAMOND)) {
      if (!ran(id, step)) tally.lost++;
      if (needs.some((needed) => position.get(`${id} ${needed} end`) > position.get(`${id} ${step} start`))) {
        tally.out_of_order++;
      }
    }
  }
  // Every second of the run must have left an effect, or a recorded reason why not, and never both.
  const ledger = box.ledger();
  for (const { name, concurrency } of SCHEDULES) {
    const skips = (await box.history({ name, limit: 100_000 })).filter(({ count }) => count);
    const [opened, closed] = ledger
      .filter((entry) => entry.kind === 'window' && entry.name === name)
      .map(({ cursor }) => cursor.since_ms);
    let previousEnd = -1;
    for (let atMs = opened - (opened % 1000) + 1000; atMs <= closed; atMs += 1000) {
      const time = new Date(atMs).toISOString().replace('.000', '');
      const id = `${name}-${time.replace(/[-:]/g, '')}`;
      const accounts =
        Number(ran(id, 'main')) + skips.filter(({ first, last }) => first <= time && time <= last).length;
      if (accounts !== 1) tally[accounts === 0 ? 'lost' : 'twice']++;
      if (concurrency !== 'allow' && position.get(`${id} main start`) < previousEnd) tally.out_of_order++;
      previousEnd = position.get(`${id} main end`) ?? previousEnd;
    }
  }
  return tally;
}

let interrupted = false;
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => (interrupted = true));
try {
  let done = 0;
  for (; done < kills && !interrupted && performance.now() < minutes * 60_000; done++) {
    await killOnce();
    if (done % 100 === 99) console.error(`${done + 1} kills`);
  }
  const { steps, twice, lost, out_of_order, review } = await audit();
  const at = (share) =>
    Math.round(readyMs.toSorted((a, b) => a - b)[Math.floor((readyMs.length - 1) * share)]);
  console.log(`${done} kills (${done - readyMs.length} before the daemon was serving), ${steps} steps run`);
  console.log(`${twice} run twice, ${lost} lost, ${out_of_order} out of order, ${review} left for review`);
  console.log(
    `from start to serving: median ${at(0.5)} ms, 99th percentile ${at(0.99)} ms, slowest ${at(1)} ms`,
  );
  process.exitCode = done === kills && steps > 0 && twice + lost + out_of_order + review === 0 ? 0 : 1;
} finally {
  await box.destroy();
}
