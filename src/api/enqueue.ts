import { z } from 'zod';
import { invalid, Refusal } from '../base/errors.js';
import type { JsonObject } from '../base/json.js';
import { checkBytes } from '../config/check.js';
import { formatProblem } from '../config/problem.js';
import { show, untilSettled } from '../engine/reports.js';
import type { Job } from '../mandate/definition.js';
import type { Host } from './host.js';
import { operation } from './operation.js';

const work = {
  name: z.string().optional().describe('A schedule to run now.'),
  mandate: z
    .record(z.string(), z.unknown())
    .optional()
    .describe('A mandate of your own, as in a mandate file.'),
  file: z
    .strictObject({ name: z.string(), text: z.string() })
    .optional()
    .describe('A mandate file, as YAML text.'),
  argv: z.array(z.string()).min(1).optional().describe('One command, with no shell parsing.'),
};

async function jobOf(params: z.output<z.ZodObject<typeof work>>, host: Host): Promise<Job> {
  const { name, mandate, file, argv } = params;
  if ([name, mandate, file, argv].filter((given) => given !== undefined).length !== 1) {
    throw invalid('give exactly one of name, mandate, file and argv');
  }
  if (name !== undefined) {
    const [, error] =
      (!host.engine.schedule(name) && host.config.schedules.value.errors.find(([of]) => of === name)) || [];
    if (error) throw new Refusal('conflict', `${name} cannot run until this is put right:\n${error}`);
    return host.controls.schedule(name);
  }
  if (file) {
    const { value, problems } = await checkBytes({
      kind: 'mandate',
      file: file.name,
      bytes: Buffer.from(file.text),
    });
    if (!value) throw invalid(problems.map(formatProblem).join('\n'));
    return value;
  }
  const { checkJob } = await import('../config/documents.js');
  return checkJob(
    mandate ?? { goal: argv?.join(' '), steps: [{ id: 'main', tool: 'shell', args: { argv } }] },
  );
}

export const enqueue = operation(
  'Run a schedule now, a mandate, or one command.',
  {
    ...work,
    key: z.string().min(1).max(1000).optional().describe('The same key gives the same mandate.'),
    input: z.record(z.string(), z.unknown()).optional().describe('Values for ${{ input.… }}.'),
    wait: z.boolean().optional().describe('Answer when the mandate is finished or needs review.'),
  },
  async (params, host, caller) => {
    const job = await jobOf(params, host);
    const input = params.input as JsonObject | undefined;
    const id = await host.controls.enqueue(job, { by: caller.name, key: params.key, input });
    return params.wait ? untilSettled(host.engine, id, caller.signal) : show(host.engine, id);
  },
);
