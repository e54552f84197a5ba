// A planner that needs no model: look, act on what was found, and look again.
import { json } from 'node:stream/consumers';

const { previous } = await json(process.stdin);
const last = previous.at(-1)?.steps[0];

function decide() {
  if (last && last.status !== 'completed') return { done: true, success: false, summary: last.error };
  if (last?.id !== 'look') {
    const input = { folder: 'logs', pattern: '*.log', over_kb: 100 };
    return { steps: [{ id: 'look', tool: 'playbook', args: { name: 'large-files', input } }] };
  }
  const files = last.output.steps.find.files;
  if (files.length === 0) return { done: true, summary: 'No large log is left.' };
  return { steps: [{ id: 'compress', tool: 'shell', args: { argv: ['gzip', '--', ...files] } }] };
}

console.log(JSON.stringify(decide()));
