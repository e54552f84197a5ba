import { z } from 'zod';
import { invalid } from '../base/errors.js';
import { nestsDeeperThan } from '../base/json.js';
import { LIMITS } from '../base/limits.js';
import { didYouMean } from '../base/suggest.js';
import { quote } from '../base/text.js';
import type { Caller, Host } from './host.js';

export interface Operation<Params extends z.ZodObject = z.ZodObject, Result = unknown> {
  summary: string;
  params: Params;
  run(params: z.output<Params>, host: Host, caller: Caller): Result | Promise<Result>;
}

export function operation<Shape extends z.ZodRawShape, Result>(
  summary: string,
  shape: Shape,
  run: Operation<z.ZodObject<Shape, z.core.$strict>, Result>['run'],
): Operation<z.ZodObject<Shape, z.core.$strict>, Result> {
  return { summary, params: z.strictObject(shape), run };
}

/** The one way in, for every door: outside data is checked here and trusted from here on. */
export async function invoke(
  target: Operation,
  params: unknown,
  host: Host,
  caller: Caller,
): Promise<unknown> {
  if (nestsDeeperThan(params, LIMITS.nesting)) {
    throw invalid(`the params are nested deeper than the limit of ${LIMITS.nesting}`);
  }
  const parsed = target.params.safeParse(params ?? {});
  if (parsed.success) return await target.run(parsed.data, host, caller);
  const messages = parsed.error.issues.slice(0, 10).map((issue) => {
    if (issue.code !== 'unrecognized_keys') return `${issue.path.join('.') || 'params'}: ${issue.message}`;
    const [key = ''] = issue.keys;
    return `unknown parameter ${quote(key)}.${didYouMean(key, Object.keys(target.params.shape))}`;
  });
  throw invalid(messages.join('\n'));
}
