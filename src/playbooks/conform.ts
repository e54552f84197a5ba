// Holds values to the JSON Schemas in playbooks.
import { lazily } from '../base/async.js';
import { invalid, messageOf } from '../base/errors.js';
import { parseJsonExactly, type Json, type JsonObject } from '../base/json.js';
import { LIMITS } from '../base/limits.js';
import { didYouMean } from '../base/suggest.js';
import { quote } from '../base/text.js';
import type { Playbook } from '../config/playbook.js';
import type { Clock } from '../platform/clock.js';

// It interprets a schema. Ajv would compile it to code, and these schemas may come from an agent.
export const loadValidator = lazily(() => import('@cfworker/json-schema'));

const MOST_ERRORS = 10;

/** Refuses, with every reason, unless the value meets the schema. */
export async function conform(clock: Clock, what: string, value: Json, schema: object): Promise<void> {
  const { Validator } = await loadValidator();
  const errors = clock.limit(LIMITS.expressionMs, () => {
    try {
      const found = new Validator(structuredClone(schema), '2020-12', false).validate(value).errors;
      // Each fault is also reported by everything that encloses it.
      return found
        .filter(
          ({ keyword }) =>
            !['properties', 'items', 'prefixItems', 'false', '$ref'].includes(keyword) || found.length === 1,
        )
        .map(
          ({ instanceLocation, error }) =>
            `${what}${instanceLocation.slice(1).replaceAll('/', '.')}: ${error}`,
        )
        .concat(found.length > 0 ? [''] : []);
    } catch (error) {
      return [`${what} cannot be checked against its schema: ${messageOf(error)}`];
    }
  });
  if (!errors) throw invalid(`checking ${what} against its schema takes too long`);
  if (errors.length > 0) {
    throw invalid(
      errors.filter(Boolean).slice(0, MOST_ERRORS).join('\n') || `${what} does not meet its schema`,
    );
  }
}

/** With defaults filled in. The command line has only text, so that is read as JSON where text will not do. */
export async function typedInput(clock: Clock, { inputs }: Playbook, given: JsonObject): Promise<JsonObject> {
  const names = Object.keys(inputs.properties);
  const unknown = Object.keys(given).find((name) => !names.includes(name));
  if (unknown !== undefined) {
    const advice = didYouMean(unknown, names) || ` Its inputs are: ${names.join(', ') || 'none'}`;
    throw invalid(`the playbook has no input ${quote(unknown)}.${advice}`);
  }
  const entries = Object.entries(inputs.properties).flatMap(([name, { type = 'string', default: usual }]) => {
    const value = Object.hasOwn(given, name) ? given[name] : usual;
    const isMisread = typeof value === 'string' && ![type].flat().includes('string');
    return value === undefined
      ? []
      : [[name, isMisread ? (parseJsonExactly(value) ?? value) : value] as const];
  });
  const input = Object.fromEntries(entries);
  await conform(clock, 'input', input, { ...inputs, additionalProperties: true });
  return input;
}
