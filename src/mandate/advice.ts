import { shellWord } from '../base/text.js';
import type { StepView } from './view.js';

/** What to do about a step in review. */
export function reviewAdvice(id: string, { id: step, silent_node, may_be_running }: StepView): string {
  const resolve = `kairos resolve ${shellWord(id)} ${shellWord(step)}`;
  const choices =
    silent_node === undefined || may_be_running
      ? '--done (or --retry, or --fail)'
      : '--retry (to run it on another node; or --done to skip it, or --fail)';
  return `${silent_node === undefined ? '' : `Wait for node ${silent_node} to return, or: `}${resolve} ${choices}`;
}
