// npm run bench:history -- [--small N] [--large N]
// Times a page of history, through the socket, from a small and a large ledger.
import { appendFileSync, mkdirSync, rmSync } from 'node:fs';
import { cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { GENESIS, sealEntry } from '../dist/ledger/entries.js';
import { Sandbox } from '../test/support/sandbox.js';
import { until } from '../test/support/wait.js';

const { values } = parseArgs({
  options: { small: { type: 'string', default: '10000' }, large: { type: 'string', default: '1000000' } },
});
const SCHEDULES = 20;
const SEGMENT_ENTRIES = 2500;
const ROUNDS = 300;
const KEEP_ALL = {
  retention: {
    max_age: '3650d',
    max_size: '1TiB',
    history_max_age: '3650d',
    history_max_entries: 1e9,
    ledger_max_size: '1TiB',
  },
};

/** A real mandate's entry, repeated under other names and times. One run in seven fails. */
async function boxWith(count) {
  const box = new Sandbox(undefined, [{ name: 'job', run: 'true' }]);
  box.setSettings(KEEP_ALL);
  await box.start();
  await box.call('enqueue', { name: 'job', wait: true });
  await box.stop();
  const model = box.ledger().at(-1);
  rmSync(box.layout.ledger, { recursive: true });
  mkdirSync(box.layout.ledger);

  const firstMs = Date.now() - count * 1000;
  let head = GENESIS;
  for (let first = 0; first < count; first += SEGMENT_ENTRIES) {
    const lines = Array.from({ length: Math.min(SEGMENT_ENTRIES, count - first) }, (_, offset) => {
      const index = first + offset;
      const [name, ts] = [`job-${index % SCHEDULES}`, new Date(firstMs + index * 1000).toISOString()];
      const mandate = {
        ...model.mandate,
        id: `${name}-${index}`,
        name,
        created_at: ts,
        status: index % 7 ? 'succeeded' : 'failed',
      };
      const sealed = sealEntry(
        { ...model, hash: undefined, mandate, scope: `scope-${index % 5}` },
        { ts },
        head,
      );
      head = sealed.entry;
      return sealed.line;
    });
    appendFileSync(`${box.layout.ledger}/${String(first + 1).padStart(12, '0')}.jsonl`, Buffer.concat(lines));
  }
  const timedStart = async () => {
    const startedMs = performance.now();
    const daemon = box.launch('kairosd', ['start']);
    await until(() => daemon.out.includes('"ready'), 1_800_000);
    const tookMs = performance.now() - startedMs;
    await box.kairosd('stop');
    return tookMs;
  };
  const [rebuildMs, startMs] = [await timedStart(), await timedStart()];
  await box.start();
  // Cursors spread over the whole of history, so that the pages are not always the same warm ones.
  const cursorAt = (round) =>
    `${String(firstMs + (0.8 * ((round * 0.618) % 1) + 0.2) * count * 1000 + 1e15).slice(0, 16)}.${'0'.repeat(12)}`;
  return { box, count, rebuildMs, startMs, cursorAt };
}

const QUERIES = {
  newest: () => ({}),
  'by schedule': () => ({ name: 'job-3' }),
  'by status': () => ({ status: 'failed' }),
  'by scope': () => ({ scope: 'scope-2' }),
  'by schedule and status': () => ({ name: 'job-3', status: 'failed' }),
  'from a cursor': ({ cursorAt }, round) => ({ before: cursorAt(round) }),
  'by schedule, from a cursor': ({ cursorAt }, round) => ({ name: 'job-3', before: cursorAt(round) }),
};

const sides = [];
try {
  for (const count of [values.small, values.large]) sides.push(await boxWith(Number(count)));
  console.log(
    `${cpus().length} × ${cpus()[0].model}, Node ${process.version}; median of ${ROUNDS} interleaved pages of 50\n`,
  );
  const rows = {};
  const row = (figures) => ({
    ...Object.fromEntries(sides.map(({ count }, side) => [count, `${figures[side].toFixed(2)} ms`])),
    ratio: (figures[1] / figures[0]).toFixed(2),
  });
  for (const [label, paramsOf] of Object.entries(QUERIES)) {
    const times = sides.map(() => []);
    for (let round = 0; round < ROUNDS; round++) {
      for (const [index, side] of sides.entries()) {
        const startedMs = performance.now();
        const page = await side.box.call('history', { ...paramsOf(side, round), limit: 50 });
        times[index].push(performance.now() - startedMs);
        if (page.length !== 50) throw new Error(`${label} gave ${page.length} items`);
      }
    }
    rows[label] = row(times.map((each) => each.sort((a, b) => a - b)[ROUNDS >> 1]));
  }
  console.table({
    ...rows,
    'start-up': row(sides.map(({ startMs }) => startMs)),
    'rebuilding the index': row(sides.map(({ rebuildMs }) => rebuildMs)),
  });
} finally {
  for (const { box } of sides) await box.destroy();
}
