import { until } from './wait.js';
import { jsonLines } from './sandbox.js';

let count = 0;

/** A planner command that answers with `decide(request)`, and notes each request in `asked`. */
export function plannerOf(box, decide, more) {
  const file = `planner-${++count}.cjs`;
  box.write(
    file,
    `const fs = require('fs'), text = fs.readFileSync(0, 'utf8');
     fs.appendFileSync('asked', text);
     const answer = (${decide})(JSON.parse(text));
     console.error('thinking');
     console.log(typeof answer === 'string' ? answer : JSON.stringify(answer));`,
  );
  return { run: `"${process.execPath}" ${file}`, retry: { delay: 0 }, ...more };
}

/** One that gives these steps in cycle 1, and is then done. */
export const plannerGiving = (box, steps, more) =>
  plannerOf(box, `({ cycle }) => cycle === 1 ? ${JSON.stringify({ steps })} : { done: true }`, more);

export const asked = (box) => jsonLines(box.read('asked'));

export async function plan(box, mandate) {
  return (await box.call('enqueue', { mandate: { goal: 'a goal', ...mandate } })).id;
}

export const pendingApproval = (box, id) => until(async () => (await box.call('approvals', { id }))[0]);
