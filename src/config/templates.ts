import { Refusal } from '../base/errors.js';
import type { Json } from '../base/json.js';
import { didYouMean } from '../base/suggest.js';
import { quote } from '../base/text.js';
import { dependsOn } from '../dag/graph.js';
import { loadCel } from '../expressions/load.js';
import { hasTemplate, splitTemplate } from '../expressions/template.js';
import type { StepDefinition } from '../mandate/definition.js';
import type { Path } from './problem.js';
import type { Reader } from './reader.js';

function* templatesIn(value: Json | undefined, path: Path): Generator<[source: string, path: Path]> {
  if (typeof value === 'string' && hasTemplate(value)) yield [value, path];
  if (typeof value !== 'object' || value === null) return;
  for (const [key, item] of Object.entries(value)) yield* templatesIn(item, [...path, key]);
}

/** Checks that each expression parses, and reads only steps that are sure to be over by then. */
export function checkTemplates(
  reader: Reader,
  steps: StepDefinition[],
  pathOf: (index: number) => Path,
  earlier: readonly StepDefinition[] = [],
): void {
  if (!steps.some(({ args, env }) => hasTemplate(args) || hasTemplate(env))) return;
  reader.later.push(async () => {
    const { compile } = await loadCel();
    const byId = new Map(steps.map((step) => [step.id, step]));

    const problemsOf = (step: StepDefinition, source: string): string[] =>
      splitTemplate(source)
        .flatMap((part) => ('expression' in part ? compile(part.expression).references : []))
        .flatMap(({ root, key }) => {
          if (root !== 'steps' || key === undefined || dependsOn(byId, step, key)) return [];
          if (earlier.some(({ id }) => id === key)) return [];
          if (!byId.has(key)) return `there is no step ${quote(key)}.${didYouMean(key, byId.keys())}`;
          return `step ${quote(step.id)} reads step ${quote(key)} without waiting for it. Add it to depends_on`;
        });

    steps.forEach((step, index) => {
      for (const [source, path] of templatesIn({ args: step.args, env: step.env ?? {} }, pathOf(index))) {
        try {
          for (const message of problemsOf(step, source)) reader.report(path, message);
        } catch (error) {
          if (!(error instanceof Refusal)) throw error;
          reader.report(path, error.message);
        }
      }
    });
  });
}
