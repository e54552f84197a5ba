// A page of history, from a short ledger and from a long one.
import { Kairos } from '../contenders.js';
import { withHistory } from '../long-history.js';
import { interleaved, timed } from '../measure.js';

const PAGES = {
  newest: () => ({}),
  'by schedule': () => ({ name: 'job-3' }),
  'by status': () => ({ status: 'failed' }),
  'by scope': () => ({ scope: 'scope-2' }),
  'by schedule and status': () => ({ name: 'job-3', status: 'failed' }),
  'from a cursor': (before) => ({ before }),
  'by schedule, from a cursor': (before) => ({ name: 'job-3', before }),
};

export async function* history() {
  const sides = [];
  for (const count of [10_000, 1_000_000]) {
    const kairos = new Kairos();
    const firstMs = await withHistory(kairos, count);
    // Cursors spread over the whole of history, so that the pages are not always the same warm ones.
    const cursorAt = (round) =>
      `${String(firstMs + (0.8 * (((round + 1) * 0.618) % 1) + 0.2) * count * 1000 + 1e15).slice(0, 16)}.${'0'.repeat(12)}`;
    sides.push({ kairos, count, cursorAt, rebuildMs: await timed(() => kairos.start()) });
  }
  const each = (make) =>
    Object.fromEntries(sides.map((side) => [side.count.toLocaleString('en-US'), make(side)]));
  yield { work: 'rebuilding the index', unit: ' ms', figures: each(({ rebuildMs }) => rebuildMs) };
  const restart =
    ({ kairos }) =>
    () =>
      kairos.stop().then(() => timed(() => kairos.start()));
  yield { work: 'start-up', unit: ' ms', figures: await interleaved(5, each(restart)) };
  for (const [page, paramsOf] of Object.entries(PAGES)) {
    const read =
      ({ kairos, cursorAt }) =>
      (round) =>
        timed(async () => {
          const { length } = await kairos.call('history', { ...paramsOf(cursorAt(round)), limit: 50 });
          if (length !== 50) throw new Error(`${page} gave ${length} items`);
        });
    yield { work: `a page of 50: ${page}`, unit: ' ms', figures: await interleaved(300, each(read)) };
  }
}
